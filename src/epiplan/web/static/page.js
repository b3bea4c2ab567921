// Opening scenarios, and planning again whenever the inputs change.
import { Answer } from "./answer.js";
import { ask, failure, planning } from "./api.js";
import { byId, element } from "./elements.js";
import { Inputs } from "./inputs.js";
import { Rule } from "./rule.js";

const TYPING_PAUSE_MS = { form: 200, text: 450 };
const MAX_UPLOAD_BYTES = 2 ** 20;

const answer = new Answer();
const rule = new Rule();
const inputs = new Inputs((kind) => planAfter(TYPING_PAUSE_MS[kind]));
let source = {};
let wantsRule = false;
let search = new AbortController();
let timer;

const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 });

function say(text, { running = false, failed = false } = {}) {
  byId("status").textContent = text;
  byId("status").classList.toggle("failed", failed);
  byId("stop").hidden = !running;
}

const sayDone = ({ seconds, stopped }) => say(`Searched for ${seconds.toFixed(1)} s${stopped ? `; ${stopped}` : ""}.`);

function standing({ objective, bound, gap, verified }) {
  const parts = [
    objective === null ? `no ${wantsRule ? "rule" : "plan"} yet` : `${verified ? "best so far" : "candidate"} ${figure(objective)}`,
    bound === null ? "" : `bound ${figure(bound)}`,
    gap === null || !verified ? "" : `gap ${Math.ceil(1000 * gap) / 10}%`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function offerScenario() {
  const link = byId("save-scenario");
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([inputs.text], { type: "application/toml" }));
  link.download = `${answer.stem}.toml`;
}

const handlers = {
  fitting: () => say("Fitting the model to its data…"),
  scenario(event) {
    inputs.accept(event);
    offerScenario();
    byId("name").textContent = event.name;
    document.title = `${event.name} · epiplan`;
    byId("fit-field").hidden = !event.fitted;
    say("Searching…", { running: true });
  },
  progress: (event) => say(`Searching: ${standing(event)}`, { running: true }),
  plan: (event) => answer.take(event),
  result(event) {
    answer.take(event);
    say("Working out the comparisons…", { running: true });
  },
  explained(event) {
    answer.explain(event);
    sayDone(event.result);
  },
  rule(event) {
    rule.take(event, answer.stem);
    say("Working out the comparisons…", { running: true });
  },
  compared(event) {
    rule.take(event, answer.stem);
    sayDone(event.result);
  },
  error(event) {
    throw failure(event.error);
  },
};

/** Drop whatever is under way. The signal tells when this work has been dropped in its turn. */
function supersede() {
  clearTimeout(timer);
  search.abort();
  search = new AbortController();
  answer.outdate();
  rule.outdate();
  say("Planning…");
  return search.signal;
}

function fail(error) {
  inputs.blame(error);
  say("Not planned: see the message at the inputs.", { failed: true });
}

function planAfter(milliseconds) {
  const signal = supersede();
  offerScenario();
  timer = setTimeout(() => plan(signal), milliseconds);
}

async function plan(signal) {
  const order = {
    ...source,
    text: inputs.text,
    changes: Object.fromEntries(inputs.changes),
    fit: byId("fit").value || null,
    policy: wantsRule,
    time_limit: Number(byId("seconds").value),
  };
  try {
    for await (const event of planning(order, signal)) {
      if (signal.aborted) return;
      handlers[event.event](event);
    }
  } catch (error) {
    if (!signal.aborted) fail(error);
  }
}

function remember() {
  history.replaceState(null, "", `?${new URLSearchParams({ ...source, ...(wantsRule ? { answer: "rule" } : {}) })}`);
}

/** Choose between a calendar and an alert rule. */
function want(isRule) {
  wantsRule = isRule;
  byId("want-rule").ariaPressed = String(isRule);
  byId("want-plan").ariaPressed = String(!isRule);
  byId("save-plan").textContent = isRule ? "Rule" : "Plan";
  byId(isRule ? "shown" : "rule").hidden = true;
}

/** Show the scenario whose text `read` gives. Its tables are looked for beside `from`. */
async function open(from, name, read) {
  const signal = supersede();
  source = from;
  answer.stem = name.split("/").at(-1).replace(/\.toml$/i, "");
  byId("name").textContent = name;
  byId("shown").hidden = byId("rule").hidden = byId("fit-field").hidden = true;
  byId("fit").value = "";
  inputs.open("");
  remember();
  try {
    const text = await read();
    if (signal.aborted) return;
    inputs.open(text);
    planAfter(0);
  } catch (error) {
    if (!signal.aborted) fail(error);
  }
}

function openListed(query) {
  const from = Object.fromEntries(new URLSearchParams(query));
  byId("source").value = query;
  return open(from, from.file ?? from.example, async () => (await ask(`/api/scenario?${query}`)).text);
}

async function uploaded(file) {
  if (file.size > MAX_UPLOAD_BYTES) throw failure({ message: "is over the limit of 1 MB.", file: file.name });
  const bytes = new Uint8Array(await file.arrayBuffer());
  return new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8").decode(bytes);
}

async function start() {
  const { examples, files, fits } = await ask("/api/scenarios");
  const query = (kind, name) => new URLSearchParams({ [kind]: name }).toString();
  const group = (label, options) => (options.length ? [element("optgroup", { label }, ...options)] : []);
  byId("source").append(
    ...group("In this folder", files.map((name) => new Option(name, query("file", name)))),
    ...group("Examples", examples.map(({ name, title }) => new Option(title, query("example", name)))),
  );
  byId("fit").append(new Option("new fit", ""), ...fits.map((name) => new Option(name, name)));
  const asked = new URLSearchParams(location.search);
  want(asked.get("answer") === "rule");
  await openListed(asked.has("file") ? query("file", asked.get("file")) : query("example", asked.get("example") ?? "city"));
}

byId("source").onchange = (event) => openListed(event.target.value);
byId("open").onclick = () => byId("upload").click();
byId("upload").onchange = async (event) => {
  const [file] = event.target.files;
  if (!file) return;
  byId("source").value = "";
  await open({}, file.name, () => uploaded(file));
  event.target.value = "";
};
// With no text yet, a scenario is still being opened, and will be planned with the new setting.
byId("seconds").onchange = byId("fit").onchange = () => inputs.text && planAfter(0);
for (const [id, isRule] of [["want-plan", false], ["want-rule", true]]) {
  byId(id).onclick = () => {
    if (isRule === wantsRule) return;
    want(isRule);
    remember();
    if (inputs.text) planAfter(0);
  };
}
byId("stop").onclick = () => ask("/api/stop", {}).catch(fail);
start().catch(fail);
