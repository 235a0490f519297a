// What the cohort says of this person, if the reader came from there. See to_person.js.
{
  const PREFIX = "#cohort=", { owner } = document.body.dataset, banner = element("from-cohort");

  function showTour(carried) {
    const tour = JSON.parse(decodeURIComponent(carried.slice(PREFIX.length))), here = tour.findIndex(({ person }) => person === owner);
    const { outliers = [] } = tour[here];
    for (const card of document.querySelectorAll(".verdict")) {
      const reasons = outliers.filter(([job]) => job === card.dataset.job), verdict = card.querySelector("h2 .sound");
      card.querySelector("h2").after(...reasons.map(([, words]) => make("p", { className: "warning" }, words)));
      if (reasons.length && verdict) Object.assign(verdict, { className: "warning", textContent: "Far from the others" });
    }
    const later = tour.slice(here + 1), flagged = later.find((other) => other.needsLook);
    const linkTo = (words, other) => other ? [" ", make("a", { href: `${encodeURIComponent(other.person)}.html${carried}` }, `${words}: ${other.person}`)] : [];
    banner.className = outliers.length ? "warning" : "note";
    banner.append(
      outliers.length ? `This person lies far from the cohort in ${outliers.length} number(s), which are marked below.` : "None of this person's numbers lies far from the cohort.",
      " ", make("a", { href: "group.html#cohort" }, "Back to the cohort"),
      ...linkTo("Next person", later[0]), ...linkTo("Next who needs a look", flagged),
    );
  }

  // A link within the page replaces the address's ending, so that is remembered.
  if (location.hash.startsWith(PREFIX)) remember("tour", location.hash);
  banner.hidden = !choices.tour;
  try {
    if (choices.tour) showTour(choices.tour);
  } catch {
    banner.className = "note";
    banner.replaceChildren("This address is cut short, so it lacks what the cohort says. Follow the link from the group's page again.");
  }
}
