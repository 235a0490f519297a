// What all the scripts share: stored arrays, numbers as text, elements, and printing.

const ARRAY_TYPES = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array };
const element = (id) => document.getElementById(id);
const stored = (selector, index = 0) => JSON.parse(document.querySelectorAll(selector)[index].textContent);

function short(value, digits = 3) {
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  return String(Number(value.toPrecision(digits))).replace("-", "−");
}

// With a hyphen for the minus, so that a spreadsheet reads a table's cell as a number.
const cellOf = (value) => value === null ? "n/a" : short(value).replace("−", "-");
const withUnits = (text, units) => !units ? text : units.startsWith("%") ? text + units : `${text} ${units}`;
const withinSentence = (title) => title.replace(/^\p{Lu}(?=\p{Ll})/u, (letter) => letter.toLowerCase());
const titled = (title, units) => units ? `${title} (${units})` : title;

// Breaks at spaces, and inside a word only if that alone is too long.
function wrapped(text, fits) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && fits(`${lines.at(-1)} ${word}`)) lines.push(`${lines.pop()} ${word}`);
    else {
      lines.push("");
      for (const letter of word) lines.push(fits(lines.at(-1) + letter) ? lines.pop() + letter : letter);
    }
  }
  return lines;
}

// Text is only ever appended as text, so that nothing of the user's can become markup.
function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Each column is [heading, a function from a row to its cell, class]. Returns the rows' elements.
function fillTable(table, caption, columns, rows) {
  table.createCaption().textContent = caption;
  table.tHead.replaceChildren(make("tr", {}, ...columns.map(([heading, , className = ""]) => make("th", { className }, heading))));
  table.tBodies[0].replaceChildren(...rows.map((row) => make("tr", {}, ...columns.map(([heading, cell, className = ""]) => {
    const made = make("td", { className }, cell(row));
    if (typeof heading === "string") made.dataset.heading = heading;
    return made;
  }))));
  table.closest(".table").classList.toggle("empty", !rows.length);
  return [...table.tBodies[0].rows];
}

async function unpack({ kind, array }) {
  const text = atob(element(`array${array}`).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new ARRAY_TYPES[kind](await new Response(stream).arrayBuffer());
}

// Runs tasks one at a time, so that a control never meets a half-loaded map.
function turns(section) {
  // The rest of the page is drawn first.
  let queue = new Promise((resolve) => addEventListener("load", () => setTimeout(resolve, 50)));
  return (task) => {
    section.ariaBusy = "true";
    const last = queue = queue.then(task).catch(reportError).finally(() => {
      if (queue === last) section.ariaBusy = "false";
    });
  };
}

function markChosen(target) {
  target.parentNode.querySelector("[aria-current]")?.removeAttribute("aria-current");
  target.setAttribute("aria-current", "true");
}

// Also calls it at Enter or the space bar.
function onChoice(target, choose) {
  target.setAttribute("tabindex", 0);
  target.classList.add("choice");
  const chosen = () => {
    markChosen(target);
    choose();
  };
  target.addEventListener("click", chosen);
  target.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    chosen();
  });
}

// The browser does not wait, so `prepare` must not be asynchronous.
function beforePrinting(prepare) {
  addEventListener("beforeprint", prepare);
  matchMedia("print").addEventListener("change", ({ matches }) => matches && prepare());
}

function afterPrinting(undo) {
  addEventListener("afterprint", undo);
  matchMedia("print").addEventListener("change", ({ matches }) => matches || undo());
}

beforePrinting(() => document.querySelectorAll("details.printed:not([open])").forEach((details) => {
  details.open = true;
  details.classList.add("unfolded");
}));

afterPrinting(() => document.querySelectorAll("details.unfolded").forEach((details) => {
  details.open = false;
  details.classList.remove("unfolded");
}));

for (const link of document.querySelectorAll("a[href^='#record']")) {
  link.addEventListener("click", () => { document.querySelector(link.hash).open = true; });
}
