// The alert rule on show: the one found, or the same with the user's own thresholds.
import { ask } from "./api.js";
import { byId, element, offer } from "./elements.js";

const TYPING_PAUSE_MS = 250;
const HINT = "Change any number in the table to judge a rule of your own.";

export class Rule {
  #found = null;
  #stem = "";
  #index = [];
  #rows = [];
  #edits = 0;
  #judging = false;
  #timer;

  constructor() {
    byId("rule-reset").onclick = () => this.#showFound();
  }

  /** The inputs have changed, so what is on show no longer answers them. */
  outdate() {
    this.#found = null;
    this.#edits++;
    byId("rule").classList.add("stale");
    byId("rule-table").inert = true;
  }

  /** Take the rule found. It comes again with its comparisons, which must not undo the user's edits. */
  take(view, stem) {
    const again = this.#found !== null;
    [this.#found, this.#stem] = [view, stem];
    if (!again) this.#showFound();
    else if (byId("rule-reset").hidden) this.#show(view, this.#hint);
  }

  get #hint() {
    return this.#rows.flat().length ? HINT : "";
  }

  #showFound() {
    const { index, rows, notes } = this.#found.table;
    const indexLine = index ? this.#editable(index, "The index") : null;
    const cells = rows.map((row) => this.#editable(row.shown, `${row.stage} from ${row.from}`));
    const line = (row, i) =>
      element(
        "tr",
        {},
        element("th", { scope: "row" }, row.stage),
        element("td", { className: "what" }, row.from),
        element("td", { className: "what" }, ...cells[i].nodes),
      );
    const headings = element("tr", {}, ...["Stage", "From", "When"].map((text) => element("th", {}, text)));
    byId("rule-table").replaceChildren(
      element("table", { className: "stages" }, element("thead", {}, headings), element("tbody", {}, ...rows.map(line))),
      indexLine ? element("p", {}, "The index is ", ...indexLine.nodes) : "",
      element("p", { className: "note" }, notes.join(" ")),
    );
    this.#index = indexLine?.inputs ?? [];
    this.#rows = cells.map((cell) => cell.inputs);
    this.#edits++;
    byId("rule-reset").hidden = true;
    byId("rule").hidden = byId("rule-table").inert = false;
    byId("rule").classList.remove("stale", "own");
    this.#show(this.#found, this.#hint);
  }

  /** Every second piece is a number, and becomes a field. */
  #editable(pieces, name) {
    const field = (value, i) =>
      element("input", { value, inputMode: "decimal", ariaLabel: `${name}, number ${(i + 1) / 2}`, oninput: () => this.#edited() });
    const nodes = pieces.map((piece, i) => (i % 2 ? field(piece, i) : piece));
    return { nodes, inputs: nodes.filter((_, i) => i % 2) };
  }

  /** The server's templates have escaped every name in these pieces. */
  #show(view, comparison) {
    for (const id of ["verdict", "charts", "findings"]) byId(`rule-${id}`).innerHTML = view.html[id];
    byId("rule-comparison").textContent = comparison;
    byId("rule").classList.remove("checking");
    offer(view.id, this.#stem, "rule.json");
  }

  /** The rules as edited, or null while a field holds no number. */
  get #rules() {
    const fields = [...this.#index, ...this.#rows.flat()];
    for (const each of fields) each.ariaInvalid = String(!/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(each.value.trim()));
    if (fields.some((each) => each.ariaInvalid === "true")) return null;
    return this.#found.result.rules.map((rule, row) => {
      const values = [...this.#index, ...(this.#rows[row] ?? [])].map((each) => each.value.trim());
      const pieces = this.#found.table.whens[row].map((piece, i) => (i % 2 ? (values[(i - 1) / 2] ?? piece) : piece));
      return rule.when ? { ...rule, when: pieces.join("") } : rule;
    });
  }

  #edited() {
    const verdict = byId("rule-verdict");
    if (byId("rule-reset").hidden) verdict.style.setProperty("--held", `${verdict.firstElementChild.offsetHeight}px`);
    this.#edits++;
    byId("rule-reset").hidden = false;
    byId("rule").classList.add("own", "checking");
    offer(null);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#judge(), TYPING_PAUSE_MS);
  }

  /** One judgement runs at a time, and only that of the latest edit is shown. */
  async #judge() {
    if (this.#judging) return;
    this.#judging = true;
    for (let judged = -1; this.#found && !byId("rule-reset").hidden && judged !== this.#edits; ) {
      judged = this.#edits;
      try {
        const rules = this.#rules;
        if (!rules) throw new Error("write each number like 12 or 0.05.");
        const view = await ask(`/api/results/${this.#found.id}/judge`, { rules });
        if (judged === this.#edits) this.#show(view, view.comparison);
      } catch (error) {
        if (judged === this.#edits) byId("rule-comparison").textContent = `Not judged: ${error.message}`;
      }
    }
    this.#judging = false;
  }
}
