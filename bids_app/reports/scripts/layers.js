// A participant's anatomy, with the layers that the reader turns on, and their tables.
{
  const inTurn = turns(element("anatomy"));
  const scenes = [...element("scene").options].map((_, index) => stored("script.scene", index));
  let scene, stage, cursor;

  const isScan = (layer) => !layer.colours;
  // The scans come first among the layers.
  const isOfHiddenScan = (layer) => !isScan(layer) && layer.scan !== null && !scene.layers[layer.scan].box.checked;
  const opacityOf = (layer) => layer.box.checked * element(isScan(layer) ? "scan-opacity" : "opacity").valueAsNumber;

  function showCursor(mm) {
    const names = scene.layers.filter((layer) => !isOfHiddenScan(layer) || layer.box.checked).map((layer) => layer.names?.[layer.numbers[voxelAt(layer, mm)]]);
    element("layer-cursor").textContent = [`At ${placeText(cursor = mm, scene.space)}`, ...names.filter(Boolean)].join(" · ");
  }

  function goTo(mm) {
    if (stage) return stage.goTo(mm);
    showCursor(mm);
    drawStill();
  }

  // Lesions are judged on their own FLAIR, so that is shown with them.
  function turnOn(layer) {
    layer.box.checked = true;
    if (!isScan(layer) && layer.scan !== null) scene.layers.filter(isScan).forEach((scan, at) => { scan.box.checked = at === layer.scan; });
  }

  function checkbox(layer) {
    layer.box = make("input", { type: "checkbox", checked: layer.shown, onchange: () => {
      if (layer.box.checked) turnOn(layer);
      inTurn(update);
    } });
    const key = layer.key.map(([name, colour]) => make("span", { className: colour ? "keyed" : "" },
      ...(colour ? [make("span", { className: "swatch", style: `background: rgb(${colour})` })] : []), name));
    return make("label", {}, layer.box, ` ${layer.title}`, make("span", { className: "hint" }, ...key));
  }

  async function chooseScene() {
    const next = scenes[element("scene").selectedIndex];
    next.image.values ??= await unpack(next.image.voxels);
    for (const layer of next.layers) {
      layer.numbers ??= await unpack(layer.voxels);
      // Lesions each have a number and a name, but share their colours.
      layer.values ??= !layer.shades ? layer.numbers : Uint8Array.from(layer.numbers, (number) => layer.shades[number]);
      layer.image = null;
    }
    scene = next;
    cursor = scene.start;
    await stage?.showVolume(scene.image, scene.image.values);
    element("layers").replaceChildren(make("legend", {}, "Layers"), ...scene.layers.map(checkbox));
    scene.layers.filter((layer) => layer.shown).forEach(turnOn);
    await update();
    goTo(scene.start);
  }

  async function update() {
    element("scan-opacity").parentNode.hidden = !scene.layers.some((layer) => isScan(layer) && layer.box.checked);
    showCursor(cursor);
    if (!stage) return drawStill();
    for (const layer of scene.layers) {
      if (layer.box.checked && !layer.image) {
        layer.image = await stage.add(layer, layer.values);
        if (layer.colours) stage.colour(layer.image, layer.colours);
      }
      if (layer.image) layer.image.opacity = opacityOf(layer);
    }
    // A scan lies under the labels, in whatever order they were turned on.
    stage.nv.volumes = [stage.nv.volumes[0], ...scene.layers.map((layer) => layer.image).filter(Boolean)];
    stage.nv.overlays = stage.nv.volumes.slice(1);
    stage.nv.updateGLVolume();
  }

  function title() {
    const on = scene.layers.filter((layer) => layer.box.checked);
    const scans = on.filter(isScan), isCovered = scans.some((scan) => opacityOf(scan) === 1);
    const under = (isCovered ? scans.slice(-1) : [scene, ...scans]).map((scan) => scan.title).join(" and ");
    return [on.filter((layer) => !isScan(layer)).map((layer) => layer.title).join(", "), under].filter(Boolean).join(" over ");
  }

  function drawStill() {
    const on = scene.layers.filter((layer) => layer.box.checked);
    const drawn = on.map((layer) => ({ ...layer, opacities: Array(layer.colours?.length ?? 1).fill(opacityOf(layer)) }));
    return drawFigure(element("layer-still"), {
      title: `${document.body.dataset.owner}: ${title()}`,
      rows: [slicePanels([{ ...scene.image, opacities: [1] }, ...drawn], cursor)],
      key: on.flatMap((layer) => layer.key.filter(([, colour]) => colour)),
      footnote: `Coordinates are in mm, in ${scene.space} space.`,
    });
  }

  const visit = (host, layer, mm) => inTurn(async () => {
    if (host !== scene) {
      element("scene").selectedIndex = scenes.indexOf(host);
      await chooseScene();
    }
    turnOn(layer);
    scene.layers.filter(isOfHiddenScan).forEach((other) => { other.box.checked = false; });
    await update();
    goTo(mm);
    element("layer-view").scrollIntoView({ block: "nearest" });
  });

  // A row leads to its place, both here and in the record's own table under Details.
  for (const [host, layer] of scenes.flatMap((host) => host.layers.filter((layer) => layer.places).map((layer) => [host, layer]))) {
    for (const row of document.querySelectorAll(`#record${layer.record} tr[data-place], [data-layer-of='${layer.record}'] tr[data-place]`)) {
      const mm = layer.places[row.dataset.place];
      if (mm) onChoice(row, () => visit(host, layer, mm));
    }
  }

  inTurn(async () => {
    stage = await Stage.open(element("layer-canvas"), showCursor);
    element("layer-stage").hidden = !stage;
    element("no-layers").hidden = Boolean(stage);
    await chooseScene();
  });
  element("scene").onchange = () => inTurn(chooseScene);
  element("opacity").oninput = element("scan-opacity").oninput = () => inTurn(update);
  element("save-layers").onclick = () => inTurn(() => saveCanvas(drawStill(), fileName(title())));
  beforePrinting(() => scene?.layers.every((layer) => layer.box) && drawStill());
}
