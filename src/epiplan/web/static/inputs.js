// The form and the scenario's text. The text is the truth; the server writes the form's changes into it.
import { byId, element } from "./elements.js";

export class Inputs {
  /** Values typed into the form that are not yet in the text, by key, with the latest last. */
  changes = new Map();
  #boxes = new Map();
  #shape = "";

  constructor(onChange) {
    this.onChange = onChange;
    byId("show-form").onclick = () => this.#showText(false);
    byId("show-text").onclick = () => this.#showText(true);
    byId("text").oninput = () => {
      this.changes.clear();
      onChange("text");
    };
  }

  get text() {
    return byId("text").value;
  }

  open(text) {
    this.changes.clear();
    this.accept({ text, fields: [] });
  }

  /** Take the scenario as the server read it, without disturbing what is being typed. */
  accept({ text, fields }) {
    if (this.text !== text) byId("text").value = text;
    const shape = JSON.stringify(fields.map(({ value, ...rest }) => rest));
    if (shape !== this.#shape) this.#build(fields);
    for (const { key, value } of fields) {
      const { input } = this.#boxes.get(key);
      if (input !== document.activeElement || shape !== this.#shape) input.value = value;
    }
    this.#shape = shape;
    this.changes.clear();
    this.clearErrors();
  }

  clearErrors() {
    for (const box of [...this.#boxes.values(), { input: byId("text"), error: byId("text-error") }]) {
      box.input.removeAttribute("aria-invalid");
      box.error.textContent = "";
    }
  }

  /** Show an error at the field that it names, or else at the one last changed, or else at the text. */
  blame({ message, place = "", file = "" }) {
    this.clearErrors();
    const key = this.changes.size ? (this.#boxes.has(place) ? place : [...this.changes.keys()].at(-1)) : null;
    const { input, error } = this.#boxes.get(key) ?? { input: byId("text"), error: byId("text-error") };
    error.textContent = [file, place === key ? "" : place, message].filter(Boolean).join(": ");
    input.setAttribute("aria-invalid", "true");
    if (key === null && (place || !this.#boxes.size)) this.#showText(true);
  }

  #build(fields) {
    const groups = new Map();
    this.#boxes.clear();
    fields.forEach(({ key, group, label, before, after }, index) => {
      const input = element("input", { name: key, autocomplete: "off", spellcheck: false });
      const error = element("p", { className: "error", id: `error-${index}`, role: "alert" });
      input.setAttribute("aria-describedby", error.id);
      input.oninput = () => {
        this.changes.delete(key);
        this.changes.set(key, input.value.trim() && before + input.value + after);
        this.onChange("form");
      };
      if (!groups.has(group)) groups.set(group, element("fieldset", {}, element("legend", {}, group)));
      groups.get(group).append(element("label", { className: "field", title: key }, element("span", {}, label), input), error);
      this.#boxes.set(key, { input, error });
    });
    byId("form").replaceChildren(...groups.values());
  }

  #showText(wanted) {
    byId("form").hidden = wanted;
    byId("text").hidden = !wanted;
    byId("show-form").setAttribute("aria-pressed", !wanted);
    byId("show-text").setAttribute("aria-pressed", wanted);
    document.querySelector("main").classList.toggle("editing", wanted);
  }
}
