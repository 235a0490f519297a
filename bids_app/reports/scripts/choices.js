// The reader's choices are kept with the page's place in the history, so that Back finds them again.

const choices = { ...history.state };

function remember(key, value) {
  choices[key] = value;
  history.replaceState(choices, "");
}

// A link within the page makes a new place, which starts with no state.
addEventListener("hashchange", () => history.replaceState(choices, ""));

// The page may have been made again since, so the option is known by its text.
function restore(select) {
  const { index, text } = choices[select.id] ?? {};
  const kept = select.options[index]?.text === text ? index : [...select.options].findIndex((option) => option.text === text);
  if (kept >= 0) select.selectedIndex = kept;
}

// The browser would otherwise put its own memory into the controls, after they had been read.
for (const control of document.querySelectorAll("select, input")) control.autocomplete = "off";

for (const select of document.querySelectorAll("select")) {
  restore(select);
  select.addEventListener("change", () => remember(select.id, { index: select.selectedIndex, text: select.selectedOptions[0].text }));
}

for (const link of document.querySelectorAll("a[data-choose]")) {
  link.addEventListener("click", () => {
    const select = document.querySelector(`${link.hash} select`);
    select.selectedIndex = link.dataset.choose;
    select.dispatchEvent(new Event("change"));
  });
}
