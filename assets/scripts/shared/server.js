/* Requests to the server's routes. */
/** @import { Reply } from "../state/types.js" */
import { prefix } from "./dom.js";
import { updateEntry } from "../state/store.js";
import { busyWith } from "./timing.js";

const randomName = () => Math.random().toString(36).slice(2);
const tab = randomName();

/**
 * Fetch a route under /api, and ask again for as long as the server replies that the request is waiting.
 * @param {string | (() => string)} path The page's view passes a function, so that each attempt uses the newest state.
 * @param {RequestInit} options
 */
export async function fetchInTurn(path, options = {}) {
  // The server drops a request that still waits when another comes from the same place.
  const place = typeof path === "function" ? "view" : path.startsWith("live?") ? "live" : randomName();
  let hasWaited = false;
  try {
    for (;;) {
      const address = `${location.origin}${prefix}api/${typeof path === "function" ? path() : path}`;
      const response = await fetch(address, { ...options, headers: { "Hhdma-Page": `${tab}/${place}` } });
      if (response.status !== 202) return response;
      const { waiting, ask_again_ms: pause } = await response.json();
      hasWaited = true;
      updateEntry("waiting", place, waiting);
      if (pause)
        await new Promise((resolve) => {
          setTimeout(resolve, pause);
          options.signal?.addEventListener("abort", resolve);
        });
    }
  } finally {
    if (hasWaited) updateEntry("waiting", place, "");
  }
}

/** @type {(message: string, offline?: boolean) => Reply} */
export const refusal = (message, offline = false) => ({ failed: true, offline, errors: { "": message } });

/**
 * Request a JSON reply. If the server refuses or cannot be reached, the reply has `failed` set, and `errors`.
 * @param {string | (() => string)} path
 * @param {Blob | FormData} [body]
 * @param {AbortSignal} [signal]
 * @returns {Promise<Reply>}
 */
export function ask(path, method = "GET", body = undefined, signal = undefined) {
  const replied = fetchInTurn(path, { method, body, signal }).then(async (response) =>
    response.status === 413
      ? refusal("The file is too large for this server. Send a smaller file.")
      : { errors: {}, ...(await response.json()), failed: !response.ok },
  );
  return busyWith(replied.catch(() => refusal("The server does not answer. Check that it is running.", true)));
}
