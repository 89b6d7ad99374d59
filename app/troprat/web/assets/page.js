// Each form names one of `actions`, which calls the JSON API. Text goes in as text, never as HTML.

const POLL_MS = 400;

/** Show a message at the end of `place`, instead of any earlier one. Backquotes mark code. */
function say(place, message, kind = "error") {
  place.querySelector(":scope > [data-said]")?.remove();
  if (!message) return;
  const line = Object.assign(document.createElement("p"), { className: kind });
  line.dataset.said = "";
  line.setAttribute("role", kind === "error" ? "alert" : "status");
  message.split(/`([^`]+)`/).forEach((part, at) => {
    line.append(at % 2 ? Object.assign(document.createElement("code"), { textContent: part }) : part);
  });
  place.append(line);
  line.scrollIntoView({ block: "nearest" });
}

async function call(path, options = {}) {
  const reply = await fetch(path, options).catch(() => {
    throw new Error("The service did not answer. Check that it is running, and try again.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) {
    const offered = options.headers?.Authorization;
    throw new Error(offered ? "That key is not valid." : "You are signed out. Reload the page to sign in.");
  }
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The service answered ${reply.status} ${reply.statusText}.`);
}

async function post(path, body) {
  return (await call(path, { method: "POST", body: JSON.stringify(body) })).json();
}

function localTimes() {
  for (const time of document.querySelectorAll("time")) {
    time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  }
}

const actions = {
  async upload(form) {
    const [file] = form.elements.file.files;
    if (!file) return form.elements.file.click();
    const query = new URLSearchParams({ name: file.name.slice(0, 200) });
    for (const field of form.querySelectorAll("details [name]")) {
      const values = "list" in field.dataset ? field.value.split(",").map((name) => name.trim()) : [field.value];
      for (const value of values.filter(Boolean)) query.append(field.name, value);
    }
    say(form, `Reading ${file.name}…`, "notice");
    try {
      const dataset = await (await call(`/datasets?${query}`, { method: "POST", body: file })).json();
      say(form, "");
      location.assign(`/ui/datasets/${dataset.id}`);
    } catch (error) {
      form.querySelector("details").open ||= /`(skip_rows|skip_last|layout|dates|delimiter|decimal|header|encoding|sheet|names|ignore)[`=]/.test(error.message);
      throw new Error(`${file.name}: ${error.message}`);
    }
  },

  async fit(form) {
    const ticked = (name) =>
      [...form.querySelectorAll(`[name="${name}"]:checked`)].map((box) => JSON.parse(box.closest("tr").dataset.column));
    const [target] = ticked("target");
    const job = { dataset_id: form.dataset.dataset, target, features: ticked("feature").filter((name) => name !== target) };
    if (!job.features.length) throw new Error("Tick at least one input besides the target.");
    for (const name of ["max_error", "max_terms", "time_limit", "loss", "side", "form"]) {
      const { value, type } = form.elements[name];
      if (value) job[name] = type === "number" ? Number(value) : value;
    }
    if (job.max_error <= 0) throw new Error("The tolerance must be above 0. Leave it empty for the most accurate model.");
    if (form.elements.unit.value) {
      job.relative = true;
      job.max_error &&= job.max_error / 100;
    }
    job.drop_missing = form.elements.drop_missing?.checked;
    location.assign(`/ui/jobs/${(await post("/jobs", job)).id}#watch`);
  },

  async predict(form) {
    const output = form.querySelector("output");
    output.value = "";
    const row = [...form.querySelectorAll('[name="x"]')].map((field) => {
      const text = field.value.trim();
      if (/^\d{4}-\d\d-\d\d/.test(text)) return text;
      if (text && Number.isFinite(Number(text))) return Number(text);
      throw new Error(`${field.labels[0].firstChild.data.trim()} must be a number such as 1.5, or a date such as 2024-01-31.`);
    });
    const { y, extrapolated, unsupported } = await post("/predict", { model_id: form.dataset.model, x: [row] });
    const shown = y.flat().map((value) => Number(value.toPrecision(Math.abs(value) < 1e7 ? 7 : 15)));
    output.value = JSON.parse(form.dataset.targets).map((name, at) => `${name} = ${shown[at]}`).join(", ");
    if (extrapolated.length) say(form, "This is outside the range that was fitted, so the error there is unknown.", "warning");
    if (unsupported.length) say(form, "This is far from every fitted row, so the error here is unknown.", "warning");
  },

  async download(form, button) {
    const reply = await call(`${form.action}?${new URLSearchParams(new FormData(form, button))}`);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await reply.blob());
    link.download = reply.headers.get("Content-Disposition").split('"')[1].replace(/^\w+/, form.parentElement.dataset.stem);
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    const deviation = reply.headers.get("Float32-Deviation");
    if (deviation) say(form, `In float32 it is within ${deviation} of the model.`, "notice");
  },

  async signIn(form) {
    // A header takes bytes, and the service compares keys as UTF-8.
    const key = String.fromCharCode(...new TextEncoder().encode(form.elements.key.value));
    await call("/session", { method: "POST", headers: { Authorization: `Bearer ${key}` } });
    location.reload();
  },

  async send(form) {
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
    await call(form.action, { method: form.dataset.method });
    if (form.dataset.then === location.pathname) location.reload();
    else location.assign(form.dataset.then);
  },
};

document.addEventListener("submit", async (event) => {
  const form = event.target;
  event.preventDefault();
  if (form.hasAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  say(form, "");
  try {
    await actions[form.dataset.action](form, event.submitter);
  } catch (error) {
    say(form, error.message);
  } finally {
    form.removeAttribute("aria-busy");
  }
});

// An answer must not stand beside other inputs than its own.
document.addEventListener("input", ({ target: { form } }) => {
  if (form?.dataset.action !== "predict") return;
  form.querySelector("output").value = "";
  say(form, "");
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

function takeFiles(form) {
  const input = form.elements.file;
  form.querySelector("details").open = location.hash === "#options";
  input.addEventListener("click", () => (input.value = "")); // So that the same file can be chosen again.
  input.addEventListener("change", () => input.files.length && form.requestSubmit());
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      form.classList.toggle("dragging", type === "dragover");
      if (type !== "drop") return;
      if (event.dataTransfer.files.length !== 1) return say(form, "Drop one file at a time.");
      input.files = event.dataTransfer.files;
      form.requestSubmit();
    });
  }
}

/** A picture that failed gives way to the reason. */
function explain(image) {
  const place = document.createElement("div");
  call(image.currentSrc || image.src).then(
    () => say(place, "This plot did not load. Reload the page to try again."),
    (error) => say(place, error.message),
  ).then(() => image.replaceWith(place));
}

localTimes();
const upload = document.getElementById("upload");
if (upload) takeFiles(upload);
const job = document.getElementById("job");
if (job && (job.dataset.active === "true" || location.hash === "#watch")) watch(job);
for (const image of document.querySelectorAll(".plot")) {
  if (image.complete && !image.naturalWidth) explain(image);
  else image.addEventListener("error", () => explain(image));
}
