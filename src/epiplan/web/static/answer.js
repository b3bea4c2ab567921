// The answer on show: the planner's, or the user's own schedule beside it.
import { ask } from "./api.js";
import { byId, offer } from "./elements.js";
import { Timeline } from "./timeline.js";

export class Answer {
  /** What the names of downloads begin with. */
  stem = "scenario";
  #planned = null;
  #own = false;
  #edits = 0;
  #checking = false;
  #timeline = new Timeline(byId("timeline"), () => this.#edited());

  constructor() {
    byId("reset").onclick = () => this.#showPlanned();
  }

  /** The inputs have changed, so what is on show no longer answers them. */
  outdate() {
    this.#planned = null;
    this.#leaveOwn();
    byId("shown").classList.add("stale");
    offer(null);
  }

  /** Take a plan or a result. A schedule being tried stays on show, and is compared with the new one. */
  take(view) {
    this.#planned = view;
    if (this.#own) this.#edited();
    else this.#showPlanned();
  }

  explain({ html }) {
    Object.assign(this.#planned.html, html);
    if (this.#own) return;
    // The verdict grows with the explanation, so it waits rather than move the steps under the pointer.
    const { verdict, ...rest } = html;
    const steps = byId("timeline");
    if (!steps.matches(":hover")) return this.#fill(html);
    this.#fill(rest);
    const later = () => !this.#own && this.#planned?.html.verdict === verdict && this.#fill({ verdict });
    steps.addEventListener("pointerleave", later, { once: true });
  }

  #leaveOwn() {
    this.#own = false;
    this.#edits++;
    byId("reset").hidden = true;
    byId("shown").classList.remove("own", "checking");
  }

  #showPlanned() {
    const view = this.#planned;
    this.#leaveOwn();
    this.#timeline.show(view);
    this.#show(view, view.timeline ? "Click or drag along the steps to try a schedule of your own." : "");
    byId("shown").classList.remove("stale");
    byId("shown").hidden = false;
  }

  #show(view, comparison) {
    this.#fill(view.html);
    byId("comparison").textContent = comparison;
    byId("listed").hidden = !view.result.periods.length;
    offer(view.id, this.stem);
  }

  /** The server's templates have escaped every name in these pieces. */
  #fill(html) {
    for (const id of ["verdict", "charts", "findings", "periods"]) if (id in html) byId(id).innerHTML = html[id];
  }

  /** One check runs at a time, and only that of the latest edit is shown. */
  async #edited() {
    if (!this.#planned) return;
    if (!this.#own) byId("verdict").style.setProperty("--held", `${byId("verdict").firstElementChild.offsetHeight}px`);
    this.#own = true;
    this.#edits++;
    byId("reset").hidden = false;
    byId("shown").classList.add("own", "checking");
    offer(null);
    if (this.#checking) return;
    this.#checking = true;
    for (let checked = -1; this.#own && checked !== this.#edits; ) {
      checked = this.#edits;
      try {
        const view = await ask(`/api/results/${this.#planned.id}/check`, { periods: this.#timeline.periods });
        if (checked !== this.#edits) continue;
        this.#show(view, view.comparison);
        byId("shown").classList.remove("checking");
      } catch (error) {
        if (checked === this.#edits) byId("comparison").textContent = `Not checked: ${error.message}`;
      }
    }
    this.#checking = false;
  }
}
