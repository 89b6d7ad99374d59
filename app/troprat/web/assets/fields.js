// Fields that follow other fields.

const WORDS = ["pi", "Pi", "PI", "π", "e", "if", "else", "and", "or", "not"];

export const filled = (form) => new URLSearchParams([...new FormData(form)].filter(([, value]) => value));

/** What holds in a form: its radio buttons' values, its ticks, and each column's part. */
function states(form) {
  const found = new Set();
  for (const { name, value, type } of form.querySelectorAll("input:checked")) {
    const part = { features: "input", targets: "target" }[name];
    found.add(part ? `${part}:${value}` : type === "radio" ? value : name);
  }
  found.delete(`input:${form.elements.weights?.value}`);
  if ([...form.querySelectorAll("[name^=max_error]")].some(({ value }) => value.trim())) found.add("tolerance");
  return found;
}

function showWhatApplies(form) {
  const holding = states(form);
  for (const element of form.querySelectorAll("[data-when]")) {
    element.hidden = !element.dataset.when.split(" ").some((state) => holding.has(state));
  }
  for (const group of form.querySelectorAll("fieldset:has(> .fields):not([data-when])")) {
    group.hidden = !group.querySelector("label:not([hidden])");
  }
}

/** A target is no input, and does not become one by itself when another is chosen. */
function followTargets(form) {
  const several = form.elements.several?.checked;
  const targets = [...form.querySelectorAll("[name=targets]")];
  for (const box of targets) box.type = several ? "checkbox" : "radio";
  for (const box of targets) {
    const input = box.closest("tr").querySelector("[name=features]");
    if (input && (input.disabled = box.checked)) input.checked = false;
  }
  const weights = form.querySelector(`[name=features][value="${form.elements.weights?.value}"]`);
  if (weights) weights.checked = false;
  const column = targets.find((box) => box.checked)?.closest("tr").dataset.column;
  for (const picture of column ? form.querySelectorAll("picture > *") : []) {
    const key = picture.srcset ? "srcset" : "src";
    const address = new URL(picture[key], location);
    if (address.searchParams.get("target") === JSON.parse(column)) continue;
    address.searchParams.set("target", JSON.parse(column));
    picture[key] = address;
  }
}

/** The names that roots solve for: the second argument of each. */
function unknowns(text) {
  const calls = [];
  const found = [];
  for (const { 0: mark, index } of text.matchAll(/\broot\s*\(|[(),]/gi)) {
    if (mark === ")") calls.pop();
    else if (mark !== ",") calls.push({ isRoot: mark !== "(", commas: 0 });
    else if (calls.at(-1)?.isRoot && !calls.at(-1).commas++) found.push(text.slice(index + 1).split(",")[0].trim());
  }
  return found;
}

/** A range for each name in the formula that is no function, constant, definition or unknown. */
const ranges = new Map();
function followFormula(form) {
  const whole = form.elements.formula.value.replaceAll(";", "\n").replace(/\b(np|numpy|math)\./g, "");
  const heads = /^[ \t]*([\p{L}_][\p{L}\d_]*)?[ \t]*(\([^()=<>\n]*\))?[ \t]*=(?!=)/gmu;
  const text = whole.replace(heads, "");
  const taken = [...WORDS, ...unknowns(text), ...[...whole.matchAll(heads)].map(([, name]) => name)];
  const tokens = text.matchAll(/[\d.]+(?:[eE][-+]?\d+)?|([\p{L}_][\p{L}\d_]*)(\s*\()?/gu);
  const names = new Set([...tokens].filter(([, name, call]) => name && !call && !taken.includes(name)).map(([name]) => name));
  for (const name of names) {
    if (ranges.has(name)) continue;
    const row = document.getElementById("range").content.firstElementChild.cloneNode(true);
    row.querySelector("[name=domain]").value = name;
    for (const span of row.querySelectorAll("span")) span.textContent = name;
    for (const end of row.querySelectorAll("[data-end]")) {
      end.name = `domain.${end.dataset.end}.${name}`;
      end.value = new URLSearchParams(history.state ?? "").get(end.name) ?? "";
    }
    ranges.set(name, row);
  }
  const [place, rows] = [document.getElementById("ranges"), [...names].map((name) => ranges.get(name))];
  if (rows.length !== place.children.length || rows.some((row, at) => row !== place.children[at])) place.replaceChildren(...rows);
}

/** For Back and Reload: a browser restores neither fields that a script made, nor several targets. */
export function remember(form) {
  if (form.id === "start") history.replaceState(String(filled(form)), "");
  if (form.id === "fit") history.replaceState(null, "", `?${filled(form)}`);
}

export function follow(form) {
  if (form.id === "fit") followTargets(form);
  if (form.id === "start") followFormula(form);
  showWhatApplies(form);
}
