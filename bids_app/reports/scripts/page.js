// What both pages share: stored arrays, small helpers, saving figures, and printing.

const PRINT_PIXELS = 2100;
const ARRAY_TYPES = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array };
const element = (id) => document.getElementById(id);
const stored = (selector, index = 0) => JSON.parse(document.querySelectorAll(selector)[index].textContent);

function short(value, digits = 3) {
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  return String(Number(value.toPrecision(digits))).replace("-", "−");
}

const withUnits = (text, units) => !units ? text : units.startsWith("%") ? text + units : `${text} ${units}`;

// Text is only ever appended as text, so that nothing of the user's can become markup.
function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `texts` are the numbers of the columns that are not numbers. Returns the rows' elements.
function fillTable(table, headings, rows, texts) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell, at) => make(tag, { className: texts.includes(at) ? "text" : "" }, cell)));
  table.tHead.replaceChildren(line("th", headings));
  table.tBodies[0].replaceChildren(...rows.map((row) => line("td", row)));
  table.hidden = !rows.length;
  return [...table.tBodies[0].rows];
}

// Each choice is kept with the page's place in the browser's history, so that Back finds it again.
const remember = (key, value) => history.replaceState({ ...history.state, [key]: value }, "");

function restore(select) {
  const kept = [...select.options].findIndex((option) => option.text === history.state?.[select.id]);
  select.selectedIndex = Math.max(kept, 0);
}

for (const select of document.querySelectorAll("select")) {
  select.autocomplete = "off";
  restore(select);
  select.addEventListener("change", () => remember(select.id, select.value));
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

// Also calls it at Enter or the space bar.
function onChoice(target, choose) {
  target.setAttribute("tabindex", 0);
  const chosen = () => {
    target.parentNode.querySelector("[aria-current]")?.removeAttribute("aria-current");
    target.setAttribute("aria-current", "true");
    choose();
  };
  target.addEventListener("click", chosen);
  target.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    chosen();
  });
}

function download(blob, title, extension) {
  const name = title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 80);
  make("a", { href: URL.createObjectURL(blob), download: `${name}.${extension}` }).click();
}

function savePixels(source, width, height, title) {
  const canvas = make("canvas", { width, height });
  canvas.getContext("2d").drawImage(source, 0, 0, width, height);
  canvas.toBlob((blob) => download(blob, title, "png"));
}

const saveButton = (label, title, onclick) => make("button", { className: "save", ariaLabel: `${label}: ${title}`, onclick }, label);

for (const image of document.querySelectorAll("figure > img")) {
  const save = () => image.decode().then(() => savePixels(image, image.naturalWidth, image.naturalHeight, image.alt));
  image.after(saveButton("Save as PNG", image.alt, save));
}

for (const link of document.querySelectorAll("a[href^='#record']")) {
  link.addEventListener("click", () => { document.querySelector(link.hash).open = true; });
}

for (const link of document.querySelectorAll("a[data-choose]")) {
  link.addEventListener("click", () => {
    const select = document.querySelector(`${link.hash} select`);
    select.selectedIndex = link.dataset.choose;
    select.dispatchEvent(new Event("change"));
  });
}

addEventListener("beforeprint", () => document.querySelectorAll("details.printed").forEach((details) => { details.open = true; }));
