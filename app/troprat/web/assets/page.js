// Forms go to the service as they are, which reads their numbers and words its answers.

import { follow, remember } from "./fields.js";
import { forgetFiles, rereadFiles, takeFiles, useOnFiles } from "./files.js";
import { call, clear, pointTo, say, send, show } from "./replies.js";

const POLL_MS = 400;

const requests = {
  async "sign-in"(form) {
    // A header takes bytes, and the service compares keys as UTF-8.
    const key = String.fromCharCode(...new TextEncoder().encode(form.elements.key.value));
    const reply = await call("/session", { method: "POST", headers: { Authorization: `Bearer ${key}` } });
    if (!reply.ok) throw new Error(reply.status === 401 ? "That key is not valid." : (await reply.json()).detail);
    location.reload();
  },
  async "sign-out"() {
    await Promise.all([call("/session", { method: "DELETE" }), forgetFiles().catch(() => {})]);
    location.assign("/");
  },
  async compare(form, submitter) {
    const ticked = new URLSearchParams(new FormData(form));
    if (submitter?.hasAttribute("formaction")) {
      const labels = [...form.querySelectorAll(":checked")].map((box) => box.getAttribute("aria-label"));
      if (!labels.length) throw new Error("Tick the models to delete.");
      const question = "Delete these models and their names for good? Whatever predicts with them will fail.";
      if (!confirm([question, ...labels].join("\n"))) return;
      return call(submitter.getAttribute("formaction"), { method: "POST", body: ticked });
    }
    if (ticked.size < 2) throw new Error("Tick two or more models.");
    location.assign(`${form.action}?${ticked}`);
  },
};

document.addEventListener("submit", (event) => {
  const { target: form, submitter, defaultPrevented } = event;
  event.preventDefault();
  if (defaultPrevented || !(form.hasAttribute("action") || form.id in requests)) return;
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const path = submitter?.getAttribute("formaction") ?? form.getAttribute("action");
  const body = new URLSearchParams(new FormData(form, submitter));
  const request = requests[form.id] ?? (() => call(path, { method: "POST", body }));
  send(form, submitter?.closest("[data-row]") ?? form, () => request(form, submitter));
});

// Enter in a field presses the nearest button that is in sight, not the form's first.
document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key !== "Enter" || target.form?.id !== "start" || !target.matches("input:not([type=file])")) return;
  event.preventDefault();
  const buttons = (target.closest(".reading") ?? target.form).querySelectorAll("button:not([name=example])");
  const button = [...buttons].find((one) => one.offsetParent);
  if (button) button.click();
});

document.addEventListener("input", ({ target: { form } }) => {
  if (!form) return;
  follow(form);
  // An answer must not stand beside other entries than its own.
  if (form.id === "predict" || form.id === "naming") clear(form);
});

document.addEventListener("change", ({ target: { form } }) => form && remember(form));

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-untick]")) return;
  for (const box of target.form.querySelectorAll("[name=features]")) box.checked = false;
  follow(target.form);
  remember(target.form);
});

document.addEventListener("click", async ({ target }) => {
  if (!target.matches("[data-copy]")) return;
  const code = target.closest(".snippet").querySelector("pre");
  getSelection().selectAllChildren(code);
  const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  say(code.parentElement, copied ? "Copied." : "It is selected. Press Ctrl-C to copy it.", "notice");
});

/** Follow a job until it ends, and then go on to its model. */
async function watch(card) {
  for (let state = card; ; ) {
    if (state.dataset.model) return location.replace(`/ui/models/${state.dataset.model}`);
    if (state.dataset.active !== "true") return state === card || location.reload();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    const reply = await fetch(location.pathname).catch(() => null);
    if (reply && !reply.ok && reply.status < 500) return location.reload();
    const html = reply?.ok && (await reply.text().catch(() => ""));
    say(card, html ? "" : "The service is not answering. The job is stored, and this page keeps trying.");
    if (!html) continue;
    state = new DOMParser().parseFromString(html, "text/html").getElementById("job");
    card.querySelector("#state").replaceWith(state.querySelector("#state"));
    const bar = state.querySelector("progress[value]");
    if (bar) card.querySelector("progress").replaceWith(bar);
  }
}

/** A picture that failed gives way to the reason. */
async function explain(image) {
  const place = document.createElement("div");
  const reply = await fetch(image.currentSrc || image.src).catch(() => null);
  image.parentElement.replaceWith(place);
  if (reply && !reply.ok) show(place, reply);
  else say(place, "This plot did not load. Reload the page to try again.");
}

for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}
for (const [id, start] of Object.entries({ start: takeFiles, reread: rereadFiles, sheet: useOnFiles })) {
  if (document.forms[id]) start(document.forms[id]);
}
const followAll = () => [...document.forms].forEach(follow);
followAll();
addEventListener("pageshow", followAll); // After Back, the browser has put the old entries in.
pointTo(document);
const job = document.getElementById("job");
if (job && (job.dataset.active === "true" || location.hash === "#watch")) watch(job);
for (const image of document.querySelectorAll(".plot")) {
  if (image.complete && !image.naturalWidth) explain(image);
  else image.addEventListener("error", () => explain(image));
}
