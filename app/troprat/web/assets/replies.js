// Sending a form, and acting on the answer: a page to go to, a file to save, or words to show.

/** Where a form's answer stands: its own place for one, or else its end. */
function placeIn(holder) {
  const place = holder.matches(".reply") ? holder : holder.querySelector(":scope > .reply");
  return place ?? holder.appendChild(Object.assign(document.createElement("div"), { className: "reply" }));
}

export function clear(holder) {
  placeIn(holder).replaceChildren();
}

/** A message of the script's own, instead of the last one. Any fields beside it stay. */
export function say(holder, message, kind = "error") {
  const place = placeIn(holder);
  place.querySelector(":scope > p[role]")?.remove();
  if (!message) return;
  const line = Object.assign(document.createElement("p"), { className: kind, textContent: message });
  line.setAttribute("role", kind === "error" ? "alert" : "status");
  place.prepend(line);
  line.scrollIntoView({ block: "nearest" });
}

/** The service's words. The fields that they name are brought into sight. */
export async function show(holder, reply) {
  if (reply.status === 401) return say(holder, "You are signed out. Reload the page to sign in.");
  const words = new DOMParser().parseFromString(await reply.text(), "text/html").getElementById("reply");
  if (!words) return say(holder, `The service answered ${reply.status} ${reply.statusText}.`);
  const place = placeIn(holder);
  place.replaceChildren(...words.childNodes);
  for (const { dataset } of place.querySelectorAll("[data-field]")) {
    const fields = place.closest("form")?.querySelectorAll(`[name="${dataset.field}"], [name^="${dataset.field}."]`);
    for (const field of fields ?? []) field.closest("details")?.setAttribute("open", "");
  }
  pointTo(place);
  place.firstElementChild.scrollIntoView({ block: "nearest" });
}

/** Say where a control is, if a message names one that is not on this screen. */
export function pointTo(place) {
  const [again, more] = [document.getElementById("again"), document.querySelector("[name=more]")];
  for (const named of place.querySelectorAll("[data-field]")) {
    const { field } = named.dataset;
    if (document.querySelector(`[name="${field}"], [name^="${field}."]`)) continue;
    if (again) named.after(" (when you ", Object.assign(document.createElement("a"), { href: again.href, textContent: "fit again" }), ")");
    else if (more) named.after(" (under More options)");
  }
}

export function call(path, options) {
  return fetch(path, options).catch(() => {
    throw new Error("The service did not answer. Check that it is running, and try again.");
  });
}

async function save(holder, reply) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await reply.blob());
  link.download = reply.headers.get("Content-Disposition").split('"')[1];
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  const deviation = reply.headers.get("Float32-Deviation");
  say(holder, deviation && `In float32 it is within ${deviation} of the model.`, "notice");
}

/** One request at a time. A form that has led to another page stays busy, so that it acts once. */
export async function send(form, holder, request) {
  if (form.hasAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  say(holder, "");
  try {
    const reply = await request();
    const next = reply?.headers.get("Location");
    if (next === location.pathname) return location.reload();
    if (next) return form.id === "reread" ? location.replace(next) : location.assign(next);
    if (reply?.headers.has("Content-Disposition")) await save(holder, reply);
    else if (reply) await show(holder, reply);
  } catch (error) {
    say(holder, error.message);
  }
  form.removeAttribute("aria-busy");
}

// Back can bring a page out of the browser's memory as it was left.
addEventListener("pageshow", () => {
  for (const form of document.querySelectorAll("[aria-busy]")) {
    form.removeAttribute("aria-busy");
    form.querySelector(".notice")?.remove();
  }
});
