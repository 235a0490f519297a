// A figure for paper: a title, rows of panels, a key and a footnote.

// 7 inches at 300 dpi, with letters of about 8 points.
const FIGURE_PIXELS = 2100, LETTER = 34, LINE = 46, GUTTER = 48;

// The key is a list of [words, colour or null]. Returns the canvas, whose label holds all its words.
function drawFigure(canvas, { title, rows, key, footnote }) {
  const pen = canvas.getContext("2d"), strokes = [], room = FIGURE_PIXELS - GUTTER;
  const font = (weight) => `${weight} ${LETTER}px system-ui, sans-serif`;
  const fill = (fillStyle, ...box) => strokes.push(() => Object.assign(pen, { fillStyle }).fillRect(...box));
  const write = (text, x, y, fillStyle, textAlign, weight = 400) => strokes.push(() => (
    Object.assign(pen, { fillStyle, textAlign, font: font(weight), textBaseline: "middle" }).fillText(text, x, y)
  ));
  const widthOf = (text, weight = 400) => Object.assign(pen, { font: font(weight) }).measureText(text).width;
  let top = LINE / 4;

  function paragraph(text, weight) {
    for (const line of wrapped(text, (trial) => widthOf(trial, weight) <= room)) {
      write(line, GUTTER / 2, top + LINE / 2, "black", "left", weight);
      top += LINE;
    }
    top += LINE / 4;
  }

  // The letters for the sides stand in gutters, so that they never lie on the brain.
  function panelRow(panels) {
    const gutter = panels[0].sides ? GUTTER : GUTTER / 4, tallest = Math.max(...panels.map(({ picture }) => picture.height));
    const zoom = (FIGURE_PIXELS - 2 * gutter * panels.length) / panels.reduce((total, { picture }) => total + picture.width, 0);
    const height = zoom * tallest + LINE / 2;
    fill("black", 0, Math.floor(top), FIGURE_PIXELS, Math.ceil(height + LINE) + 1);
    let left = gutter;
    for (const { picture, caption, sides } of panels) {
      const box = [left, top + (height - zoom * picture.height) / 2, zoom * picture.width, zoom * picture.height];
      strokes.push(() => pen.drawImage(picture, ...box));
      write(caption, left + box[2] / 2, top + height + LINE / 3, "white", "center");
      [...sides].forEach((side, end) => write(side, end ? left + box[2] + 4 : left - 4, top + height / 2, "white", end ? "left" : "right"));
      left += box[2] + 2 * gutter;
    }
    top += height + LINE;
  }

  function keyRows() {
    let left = GUTTER / 2;
    top += LINE / 3;
    for (const [words, colour] of key) {
      const indent = colour ? LINE : 0, width = indent + widthOf(words);
      if (left > GUTTER / 2 && left + width > room) [left, top] = [GUTTER / 2, top + LINE];
      if (colour) {
        fill("gray", left, top + 6, LETTER, LETTER);
        fill(`rgb(${colour})`, left + 2, top + 8, LETTER - 4, LETTER - 4);
      }
      write(words, left + indent, top + LINE / 2, "black", "left");
      left += width + LINE;
    }
    top += LINE;
  }

  paragraph(title, 600);
  rows.forEach(panelRow);
  keyRows();
  paragraph(footnote, 400);
  Object.assign(canvas, { width: FIGURE_PIXELS, height: Math.ceil(top) });
  Object.assign(pen, { fillStyle: "white" }).fillRect(0, 0, canvas.width, canvas.height);
  strokes.forEach((stroke) => stroke());
  canvas.ariaLabel = [title, ...rows.flat().map(({ caption }) => caption), ...key.map(([words]) => words), footnote].join("; ");
  return canvas;
}
