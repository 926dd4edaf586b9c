// Calls to the daemon. Addresses are relative, so the page also works under a proxy's prefix.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function query(values) {
  return String(new URLSearchParams(Object.entries(values).filter(([, value]) => value)));
}

export const address = (route, values = {}) => `api/${route}?${query(values)}`;

async function call(url, seconds, options) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), 1000 * seconds);
  try {
    const response = await fetch(url, { ...options, signal: stop.signal });
    const answer = await response.json();
    if (!response.ok) throw new Refusal(response.status, answer.error);
    return answer;
  } finally {
    clearTimeout(timer);
  }
}

export const read = (route, values) => call(address(route, values), 5);

export function send(method, route, values, body) {
  const headers = { "Content-Type": "application/json" };
  return call(address(route, values), 12, { method, headers, body: JSON.stringify(body) });
}

export function failureWords(error) {
  return error instanceof Refusal ? error.message : "There was no answer, so it is not known whether this was done.";
}
