// Taking pictures, tables and text out of the page.

// Says whose it is. Only the title is shortened, and never the `ending`, such as a threshold.
function fileName(title, ending = "") {
  const words = (text) => text.replace(/(^|[\s(])[-−](?=[\d.])/g, "$1minus").match(/\d+\.\d+|[\p{L}\p{N}]+(?:\.\d+)?/gu)?.join("-") ?? "";
  return [document.body.dataset.owner, words(title).slice(0, 80), words(ending)].filter(Boolean).join("_");
}

const download = (blob, name) => make("a", { href: URL.createObjectURL(blob), download: name }).click();
const saveCanvas = (canvas, name) => canvas.toBlob((blob) => download(blob, `${name}.png`));
const saveText = (text, name, type = "text/plain") => download(new Blob([text], { type: `${type};charset=utf-8` }), name);
const tools = (...buttons) => make("div", { className: "tools" }, ...buttons);
const saveButton = (label, title, onclick) => make("button", { className: "save", ariaLabel: `${label}: ${title}`, onclick }, label);

function copyButton(textOf) {
  const button = make("button", { className: "copy", ariaLive: "polite" }, "Copy");
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(textOf());
      button.textContent = "Copied";
    } catch {
      button.textContent = "The browser refused. Save it instead";
    }
    setTimeout(() => { button.textContent = "Copy"; }, 3000);
  };
  return button;
}

// Read from the cells themselves, so that it cannot differ from the screen.
function tableText(table) {
  const cells = (row) => [...row.cells].filter((cell) => !cell.matches(".plot")).map((cell) => cell.textContent.replace(/\s+/g, " ").trim());
  return [...table.rows].map((row) => `${cells(row).join("\t")}\n`).join("");
}

for (const table of document.querySelectorAll(".table table")) {
  const name = () => table.dataset.file ?? fileName(table.caption.textContent);
  const save = () => saveText(tableText(table), `${name()}.tsv`, "text/tab-separated-values");
  table.closest(".table").append(tools(copyButton(() => tableText(table)), make("button", { className: "tsv", onclick: save }, "Save as TSV")));
}

for (const image of document.querySelectorAll("figure > img")) {
  image.after(tools(saveButton("Save as PNG", image.alt, async () => {
    await image.decode();
    const canvas = make("canvas", { width: image.naturalWidth, height: image.naturalHeight });
    canvas.getContext("2d").drawImage(image, 0, 0);
    saveCanvas(canvas, fileName(image.alt));
  })));
}

if (element("methods-text")) {
  const text = () => element("methods-text").textContent;
  element("methods-text").after(tools(copyButton(text), saveButton("Save as text", "Methods", () => saveText(`${text()}\n`, `${fileName("methods")}.txt`))));
}
