// Files and pasted cells. The service keeps only their numbers, so the browser keeps the last few
// files, to read one again with other options.

import { filled } from "./fields.js";
import { call, clear, say, send } from "./replies.js";

const KEPT = 5;

const done = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

async function shelf() {
  const opening = indexedDB.open("troprat");
  opening.onupgradeneeded = () => opening.result.createObjectStore("files");
  return (await done(opening)).transaction("files", "readwrite").objectStore("files");
}

/** Ids sort by age. The bytes are copied, as the file may be edited or moved. */
async function keep(id, file, replaced) {
  const copy = new File([await file.arrayBuffer()], file.name);
  const files = await shelf();
  if (replaced) files.delete(replaced);
  files.put(copy, id);
  for (const old of (await done(files.getAllKeys())).slice(0, -KEPT)) files.delete(old);
  await new Promise((resolve) => (files.transaction.oncomplete = files.transaction.onabort = resolve));
}

const kept = async (id) => done((await shelf()).get(id));

export const forgetFiles = async () => done((await shelf()).clear());

/** With the options that stand in `#unread`, and what has been entered for the fit so far. */
function read(form, file) {
  const place = document.getElementById("unread");
  return send(form, place, async () => {
    const query = new URLSearchParams({ name: file.name, replaces: form.dataset.dataset ?? "" });
    for (const one of new Set([form, document.forms.fit ?? form])) {
      for (const [name, value] of filled(one)) if (!/^(formula|domain)/.test(name)) query.append(name, value);
    }
    say(place, `Reading ${file.name}…`, "notice");
    const reply = await call(`/ui/datasets?${query}`, { method: "POST", body: file });
    const id = reply.headers.get("Location")?.match(/dataset_\w+/)?.[0];
    if (id) await keep(id, file, form.dataset.dataset).catch(() => {}); // It can be chosen again.
    return reply;
  });
}

function whenDropped(form, take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      form.classList.toggle("dragging", type === "dragover");
      if (type !== "drop") return;
      if (event.dataTransfer.files.length === 1) take(event.dataTransfer.files[0]);
      else say(form, "Drop one file at a time.");
    });
  }
}

export function takeFiles(form) {
  const [input, place] = [form.querySelector("[type=file]"), form.querySelector("#unread")];
  let current;

  function take(file, source) {
    if (form.hasAttribute("aria-busy")) {
      return say(place, `${current?.name ?? "Something else"} is still being read. Try ${file.name} after that.`);
    }
    form.querySelector(`[name=source][value=${source}]`).click();
    clear(place); // The options of one file are not for the next.
    read(form, (current = file));
  }

  const cells = (text) => take(new File([text], "Pasted cells"), "cells");
  input.addEventListener("click", () => (input.value = "")); // So that the same file can be chosen again.
  input.addEventListener("change", () => input.files.length && take(input.files[0], "file"));
  whenDropped(form, (file) => take(file, "file"));
  document.addEventListener("paste", ({ target, clipboardData }) => {
    const text = clipboardData.getData("text/plain");
    if (target.matches("textarea, input:not([type])") || !text.trim().includes("\n")) return;
    form.querySelector("#cells").value = text;
    cells(text);
  });
  form.addEventListener("submit", (event) => {
    const source = form.elements.source.value;
    if (source === "formula" || source === "example") return;
    event.preventDefault();
    const text = form.querySelector("#cells").value;
    if (event.submitter?.name === "again") read(form, current);
    else if (source === "file") input.click();
    else if (text.trim()) cells(text);
    else say(place, "Paste some cells first.");
  });
  form.addEventListener("change", ({ target }) => target.name === "source" && [place, form].forEach(clear));
}

export function rereadFiles(form) {
  const input = form.querySelector("[type=file]");
  input.addEventListener("change", () => form.requestSubmit());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const file = input.files[0] ?? (await kept(form.dataset.dataset).catch(() => null));
    if (file) return read(form, file);
    input.parentElement.hidden = false;
    input.focus();
  });
}

/** On a model's page: a file or pasted rows, to predict or to check the model with. */
export function useOnFiles(form) {
  const [input, area] = [form.querySelector("[type=file]"), form.querySelector("textarea")];
  let file, wanted = "preview";

  function submit() {
    const rows = file ?? new File([area.value], "Pasted rows");
    if (!rows.size) return say(form, "Choose a file or paste some rows first.");
    send(form, form, () => {
      const query = new URLSearchParams([...filled(form), ["name", rows.name], ["wanted", wanted]]);
      return call(`${form.getAttribute("action")}?${query}`, { method: "POST", body: rows });
    });
  }

  function take(chosen, text = "") {
    [file, area.value, wanted] = [chosen, text, "preview"];
    clear(form); // The options of one file are not for the next.
    submit();
  }

  input.addEventListener("click", () => (input.value = ""));
  input.addEventListener("change", () => input.files.length && take(input.files[0]));
  area.addEventListener("input", () => (file = undefined));
  whenDropped(form, take);
  // A field would join several cells into one number.
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (event.target.matches("textarea") || !/[\n\t]/.test(text.trim())) return;
    event.preventDefault();
    take(undefined, text);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (event.submitter?.name === "wanted") wanted = event.submitter.value;
    submit();
  });
}
