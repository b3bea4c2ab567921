// The server's JSON API. A refusal is thrown as an Error with the `place` and `file` that it names.

export function failure({ message, place = "", file = "" }) {
  return Object.assign(new Error(message), { place, file });
}

const unreachable = () => failure({ message: "The server does not answer. Is epiplan serve still running?" });

async function request(path, body, signal) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, { ...(body ? post : {}), signal }).catch(() => {
    throw unreachable();
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ error: { message: response.statusText } }));
  throw failure(refusal.error);
}

export async function ask(path, body) {
  return (await request(path, body)).json();
}

/** The events of one search, as they come. */
export async function* planning(order, signal) {
  const reader = (await request("/api/plan", order, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { done, value } = await reader.read().catch(() => {
      throw unreachable();
    });
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}
