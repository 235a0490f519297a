// A person's page knows nothing of the cohort, so a link to it carries what the cohort says.
{
  const tour = `#cohort=${encodeURIComponent(element("tour").textContent)}`;

  // It is long in a large cohort, so only a link that is about to be followed gets it.
  function carry({ target }) {
    const link = target.closest?.("a[href^='sub-']");
    link?.setAttribute("href", link.getAttribute("href").split("#")[0] + tour);
  }

  for (const type of ["pointerdown", "click"]) addEventListener(type, carry, true);
}
