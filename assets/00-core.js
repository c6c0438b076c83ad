/* The page's state, which is its link, and the few tools that the other scripts share. */
"use strict";
const hhdma = (window.hhdma = { actions: {}, pages: {}, prefix: document.documentElement.dataset.prefix });

hhdma.slot = (name) => document.querySelector(`[data-slot="${name}"]`);
hhdma.button = (action) => document.querySelector(`[data-action="${action}"]`);

/** A new element. Strings among the children become text, never markup. */
hhdma.element = (tag, className, ...children) => {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
};

/** Text in which a symbol's "_x" is a subscript. */
hhdma.rich = (text) =>
  text.split(/(?<=[σδμβτ]t?|\b[SUZgv]′?)_(ℓ|max|Na|[gvsKL01])/).map((part, k) => (k % 2 ? hhdma.element("sub", "", part) : part));

hhdma.listItems = (texts, className = "") => texts.map((text) => hhdma.element("li", className, ...hhdma.rich(text)));

hhdma.debounced = (action, milliseconds) => {
  let timer;
  return (...values) => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds, ...values);
  };
};

hhdma.link = (() => {
  const values = new URLSearchParams(location.search);
  const query = () => values.toString().replaceAll("%2C", ",");
  let timer = null;
  let written = 0;
  // A history write is slow, so it waits for the redraw; and browsers refuse more than a few a second.
  const write = () => {
    timer = null;
    written = performance.now();
    history.replaceState(null, "", location.pathname + (query() ? `?${query()}` : ""));
  };
  return {
    query,
    get: (key) => values.get(key),
    keys: () => [...values.keys()],
    /** The query with only some keys. */
    only: (keys) => new URLSearchParams([...values].filter(([key]) => keys.includes(key))).toString(),
    /** Set some keys; null removes one. */
    set(changes) {
      for (const [key, value] of Object.entries(changes)) value === null ? values.delete(key) : values.set(key, value);
      timer ??= setTimeout(write, Math.max(80, written + 350 - performance.now()));
    },
  };
})();

const tab = Math.random().toString(36).slice(2);
const waiting = new Map();

/** The response, once the server has had time for it. `path` may be a function, to ask for the newest state each time. */
hhdma.fetchInTurn = async (path, options = {}) => {
  const place = typeof path === "function" ? "view" : Math.random().toString(36).slice(2);
  const say = (text) => {
    text ? waiting.set(place, text) : waiting.delete(place);
    if (hhdma.slot("waiting")) hhdma.slot("waiting").textContent = [...waiting.values()][0] ?? "";
    document.querySelector("main")?.classList.toggle("waiting", waiting.has("view"));
  };
  try {
    for (;;) {
      const address = `${location.origin}${hhdma.prefix}api/${place === "view" ? path() : path}`;
      const response = await fetch(address, { ...options, headers: { "Hhdma-Page": `${tab}/${place}` } });
      if (response.status !== 202) return response;
      const reply = await response.json();
      say(reply.waiting);
      if (reply.ask_again_ms) await new Promise((resolve) => setTimeout(resolve, reply.ask_again_ms));
    }
  } finally {
    if (waiting.has(place)) say("");
  }
};

/** A JSON reply. A refusal or a lost connection comes back as {failed, errors}. */
hhdma.ask = async (path, method = "GET", body = undefined) => {
  try {
    const response = await hhdma.fetchInTurn(path, { method, body });
    if (response.status === 413) return { failed: true, errors: { "": "It is too large for this server. Send a smaller file." } };
    return { ...(await response.json()), failed: !response.ok };
  } catch {
    return { failed: true, offline: true, errors: { "": "The server does not answer. Trying again…" } };
  }
};

/** Keeps one call of `work` in flight. Calls made meanwhile become one more, with the newest state. */
hhdma.newestOnly = (work) => {
  let busy = false;
  let again = false;
  return async function run() {
    again = busy;
    if (busy) return;
    busy = true;
    try {
      await work();
    } finally {
      busy = false;
      if (again) run();
    }
  };
};

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action]");
  if (button) hhdma.actions[button.dataset.action]?.(button);
});

// Dash builds the page after the scripts have loaded.
new MutationObserver((_, observer) => {
  const root = document.querySelector("[data-page]");
  if (!root) return;
  observer.disconnect();
  hhdma.page = hhdma.pages[root.dataset.page];
  document.dispatchEvent(new Event("hhdma-page"));
  hhdma.page?.start();
}).observe(document.body, { childList: true, subtree: true });
