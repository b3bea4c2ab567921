export const byId = (id) => document.getElementById(id);

/** A new element. Children that are strings stay text. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Point the downloads at a result, which is saved under the name `saved`; or, with no `id`, at nothing. */
export function offer(id, stem, saved = "plan.json") {
  for (const [link, path, name] of [["save-plan", "plan.json", saved], ["save-report", "report.html", "report.html"]]) {
    if (id) Object.assign(byId(link), { href: `/api/results/${id}/${path}`, download: `${stem}-${name}` });
    else byId(link).removeAttribute("href");
  }
}
