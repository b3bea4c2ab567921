// The calendar as buttons: a row for each level, measure and control, and a column for each step.
import { element } from "./elements.js";

const MOST_RULED_STEPS = 120;
const NOTCHES = 4; // A click raises a control by one such part of its range, and from the top back to rest.
const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

export class Timeline {
  #buttons = [];
  #stroke = null;

  constructor(root, onEdit) {
    Object.assign(this, { root, onEdit });
    for (const ending of ["pointerup", "pointercancel"]) addEventListener(ending, () => (this.#stroke = null));
  }

  get periods() {
    return this.steps.filter((step) => step.level !== null).map(({ when, ...period }) => period);
  }

  show({ timeline, html }) {
    this.#stroke = null;
    if (!timeline) {
      this.root.innerHTML = html.calendar;
      return;
    }
    Object.assign(this, structuredClone(timeline));
    this.#buttons = this.rows.map((_, row) => this.steps.map((_, step) => this.#button(row, step)));
    this.#buttons[this.rows[0].hidden ? 1 : 0][0].tabIndex = 0;
    const calendar = element("div", { className: "calendar", role: "group", ariaLabel: "Calendar of measures" });
    const className = this.steps.length > MOST_RULED_STEPS ? "steps" : "steps roomy";
    this.rows.forEach(({ name, label = name, colour, hidden }, row) => {
      if (hidden) return;
      const track = element("div", { className }, ...this.#buttons[row]);
      track.style.setProperty("--colour", colour);
      calendar.append(element("span", { className: "name" }, label), track);
    });
    calendar.insertAdjacentHTML("beforeend", html.axis);
    this.root.replaceChildren(calendar);
    this.#paint();
  }

  #button(row, index) {
    const step = this.steps[index];
    const title = `${this.rows[row].name}, ${step.when}`;
    const button = element("button", { type: "button", title, ariaLabel: title, tabIndex: -1 });
    const share = (days) => `${(100 * days) / (this.span[1] - this.span[0])}%`;
    button.style.left = share(step.start_day - this.span[0]);
    button.style.width = share(step.end_day - step.start_day);
    let dragged = false;
    // A mouse acts as it goes down, so that it can be dragged. A finger may only be scrolling.
    button.onpointerdown = (event) => {
      dragged = event.pointerType === "mouse" && event.button === 0;
      if (dragged) this.#stroke = { row, index, on: this.#toggle(row, index) };
    };
    button.onpointerenter = () => this.#stroke && this.#drag(index);
    button.onclick = (event) => (dragged && event.detail) || this.#toggle(row, index);
    button.onkeydown = (event) => this.#move(event, row, index);
    button.onfocus = () => {
      this.root.querySelector("[tabindex='0']").tabIndex = -1;
      button.tabIndex = 0;
    };
    return button;
  }

  #isOn(row, index) {
    const [{ name }, step] = [this.rows[row], this.steps[index]];
    if ("max" in this.rows[row]) return this.#share(row, index) > 0;
    return step.level === name || step.measures.includes(name);
  }

  #share(row, index) {
    const { name, min, max } = this.rows[row];
    return (this.steps[index].controls[name] - min) / (max - min || 1);
  }

  /** Returns what a drag from here paints: on or off, or a control's value. */
  #toggle(row, index) {
    if ("max" in this.rows[row]) {
      const { min, max } = this.rows[row];
      const notch = (Math.floor(NOTCHES * this.#share(row, index) + 1e-9) + 1) % (NOTCHES + 1);
      const value = Number((min + ((max - min) * notch) / NOTCHES).toPrecision(12));
      this.#set(row, index, value);
      this.#edited();
      return value;
    }
    const on = !this.#isOn(row, index);
    // Where a plan may end early, switching off the baseline at its last step shortens it.
    const last = index > 0 && index === this.periods.length - 1;
    if (this.may_end_early && last && row === 0 && !on) Object.assign(this.steps[index], { level: null, measures: [] });
    else this.#set(row, index, on);
    this.#edited();
    return on || row === 0; // Some level is always in force, so a drag can only switch the baseline on.
  }

  #drag(to) {
    const { row, index, on } = this.#stroke;
    for (let each = Math.min(index, to); each <= Math.max(index, to); each++) {
      if ("max" in this.rows[row] || this.#isOn(row, each) !== on) this.#set(row, each, on);
    }
    this.#edited();
  }

  #set(row, index, on) {
    const [{ name, level }, step, baseline] = [this.rows[row], this.steps[index], this.rows[0].name];
    for (const earlier of this.steps.slice(0, index + 1)) earlier.level ??= baseline;
    if ("max" in this.rows[row]) step.controls[name] = on;
    else if (level) step.level = on ? name : baseline;
    else step.measures = [...step.measures.filter((each) => each !== name), ...(on ? [name] : [])];
  }

  #edited() {
    this.#paint();
    this.onEdit();
  }

  #paint() {
    this.#buttons.forEach((buttons, row) =>
      buttons.forEach((button, index) => {
        button.setAttribute("aria-pressed", this.#isOn(row, index));
        if ("max" in this.rows[row]) {
          const [{ name, label }, { controls, when }] = [this.rows[row], this.steps[index]];
          button.title = button.ariaLabel = `${label} = ${Number(controls[name].toPrecision(4))}, ${when}`;
          button.style.setProperty("--share", `${100 * this.#share(row, index)}%`);
        }
        button.classList.toggle("unused", this.steps[index].level === null);
      }),
    );
  }

  #move(event, row, index) {
    if (!(event.key in MOVES)) return;
    event.preventDefault();
    const [down, right] = MOVES[event.key];
    this.#buttons[row + down]?.[index + right]?.focus();
  }
}
