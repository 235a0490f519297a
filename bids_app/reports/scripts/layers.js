// A participant's anatomy, with the layers that the reader turns on.
{
  const inTurn = turns(element("anatomy"));
  let scene, stage;

  function showCursor(mm) {
    const names = scene.layers.map((layer) => layer.names?.[layer.values[voxelAt(layer, mm)]]);
    element("layer-cursor").textContent = [`At ${placeText(mm)}`, ...names.filter(Boolean)].join(" · ");
  }

  async function chooseScene() {
    const next = stored("script.scene", element("scene").selectedIndex);
    for (const layer of next.layers) layer.values = await unpack(layer.voxels);
    scene = next;
    await stage.showVolume(scene.image, await unpack(scene.image.voxels));
    element("layers").replaceChildren(make("legend", {}, "Layers"), ...scene.layers.map((layer) => {
      layer.box = make("input", { type: "checkbox", checked: layer.shown, onchange: () => inTurn(update) });
      const key = layer.key.flatMap(([name, colour]) => [
        ...(colour ? [make("span", { className: "swatch", style: `background: rgb(${colour})` })] : []), `${name} `,
      ]);
      return make("label", {}, layer.box, ` ${layer.title}`, make("span", { className: "hint" }, ...key));
    }));
    await update();
    stage.goTo(scene.start);
  }

  async function update() {
    for (const layer of scene.layers) {
      if (layer.box.checked && !layer.image) {
        layer.image = await stage.add(layer, layer.values);
        if (layer.colours) stage.colour(layer.image, layer.colours);
      }
      if (layer.image) layer.image.opacity = layer.box.checked * element("opacity").valueAsNumber;
    }
    // A scan lies under the labels, in whatever order they were turned on.
    stage.nv.volumes = [stage.nv.volumes[0], ...scene.layers.map((layer) => layer.image).filter(Boolean)];
    stage.nv.overlays = stage.nv.volumes.slice(1);
    stage.nv.updateGLVolume();
  }

  inTurn(async () => {
    stage = await Stage.open(element("layer-canvas"), showCursor);
    if (stage) return chooseScene();
    element("anatomy").querySelectorAll(".controls, .beside").forEach((control) => { control.hidden = true; });
    element("no-layers").hidden = false;
  });
  element("scene").onchange = () => inTurn(chooseScene);
  element("opacity").oninput = () => inTurn(update);
  element("save-layers").onclick = () => inTurn(() => stage.save(scene.title));
}
