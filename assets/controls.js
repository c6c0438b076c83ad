/* Keeps the controls and the link in step, and shows each error by its control. */
"use strict";
hhdma.controls = (() => {
  const { link } = hhdma;
  const KEPT_BY_RESET = ["model", "present", "panels", "controls"];
  const all = (within = "") => [...document.querySelectorAll(`${within} [data-control]`)];
  const find = (key) => document.querySelector(`[data-control="${CSS.escape(key)}"]`);
  const text = (key) => link.get(key) ?? find(key)?.dataset.default;
  const setProps = (kind, key, props) => window.dash_clientside.set_props({ [kind]: key }, props);
  // What each component was last given or gave. Dash reports our own writes too, and they are no news.
  const last = { slider: new Map(), box: new Map(), choice: new Map() };

  function show(kind, key, value) {
    last[kind].set(key, String(value));
    setProps(kind, key, { value });
  }

  function position(key) {
    const { low, high, log } = find(key).dataset;
    const value = Math.min(Math.max(Number(text(key)), Number(low)), Number(high));
    return log === "1" ? Math.log10(value) : value;
  }

  const showInBox = (key) => show("box", key, text(key));
  const showChoice = (key) => show("choice", key, find(key).dataset.many ? text(key).split(",").filter(Boolean) : text(key));
  const showOnSlider = (key) => find(key).dataset.low && Number.isFinite(position(key)) && show("slider", key, position(key));

  // Telling Dash costs a render of its own, so during a drag only the box's text is changed.
  const previewed = new Set();
  const tellDash = hhdma.debounced(() => {
    for (const key of previewed) if (find(key) && find(key).querySelector("input").value === text(key)) showInBox(key);
    previewed.clear();
  }, 150);

  function previewInBox(key) {
    find(key).querySelector("input").value = text(key);
    previewed.add(key);
    tellDash();
  }

  /** The slider for β1 ends at β0. */
  const fitCommonNoise = hhdma.debounced(() => {
    const total = Number(text("beta0"));
    if (!find("beta1") || !(total >= 0)) return;
    const max = total || Number(find("beta0").dataset.high);
    find("beta1").dataset.high = max;
    setProps("slider", "beta1", { max, step: Number((max / 100).toPrecision(3)), disabled: total === 0 });
    showOnSlider("beta1");
  }, 200);

  const handlers = {
    slider(key, value) {
      const exact = find(key).dataset.log === "1" ? Math.round(10 ** value).toPrecision(2) : value.toPrecision(10);
      link.set({ [key]: String(Number(exact)) });
      if (key.startsWith("beta") && Number(text("beta1")) > Number(text("beta0"))) {
        link.set({ beta1: text("beta0") });
        previewInBox("beta1");
      }
      previewInBox(key);
    },
    box(key, value) {
      link.set({ [key]: value });
      showOnSlider(key);
    },
    choice(key, value) {
      // Another model has other parameters, units and ranges, so the page starts again.
      if (key === "model") return location.assign(`?${[`model=${value}`, link.only(KEPT_BY_RESET.slice(1))].filter(Boolean).join("&")}`);
      if (key === "input" && ["times", "waveform"].includes(value)) {
        // The present input stays until the new one has been understood.
        showChoice(key);
        window.dash_clientside.set_props("import-kind", { value });
        return hhdma.actions.import();
      }
      link.set({ [key]: String(value) || null });
      if (!String(value)) showChoice(key);
      if (key === "input") inputChanged();
    },
  };

  const keysIn = (within) => all(within).map((control) => control.dataset.control);

  /** Drop these keys from the link, ahead of rebuilding their controls. */
  function forget(keys) {
    for (const key of keys) {
      link.set({ [key]: null });
      Object.values(last).forEach((values) => values.delete(key));
    }
  }

  /** Have the server build a part of the page again, for the present link. */
  const rebuild = (store) => window.dash_clientside.set_props(store, { data: { query: link.query(), at: Date.now() } });

  /** Drop the old input's keys, set any new ones, and show the new input's controls. */
  function inputChanged(changes = {}) {
    const ofInput = keysIn("#input-controls");
    for (const axis of ["x", "y"]) if (ofInput.includes(link.get(axis))) forget(["", "0", "1", "scale"].map((end) => axis + end));
    forget(["data", "times", "t0", "t1", "spike", ...ofInput]);
    link.set(changes);
    showChoice("input");
    rebuild("input-link");
  }

  /** Switch to an input of the user's own, which brings its duration. */
  function useInput(changes) {
    inputChanged(changes);
    showInBox("duration");
    hhdma.page.changed("input");
  }

  /** Replace the whole link, and show it in the controls. */
  function load(values) {
    forget(link.keys());
    inputChanged(values);
    for (const control of all().filter((each) => !each.closest("#input-controls, #sweep-controls"))) {
      const key = control.dataset.control;
      if ("choice" in control.dataset) showChoice(key);
      else [showInBox, showOnSlider].forEach((update) => update(key));
    }
    fitCommonNoise();
    hhdma.page.changed();
  }

  /** The part of the link that says what is computed, and not how it is shown. */
  function scenarioQuery(...others) {
    const groups = ["ensemble", "input", "advanced"].flatMap((name) => keysIn(`[data-group="${name}"]`));
    return link.only([...groups, "data", "times", ...others]);
  }

  /** Show a view's errors. Returns whether they concern what is drawn, which is then dimmed. */
  function showOutcome(reply) {
    showErrors("view", reply.errors);
    const bad = Object.keys(reply.errors).some((key) => !["trials", "seed", "pin"].includes(key));
    document.querySelector("main").classList.toggle("outdated", bad);
    return bad;
  }

  const errorsBySource = {};
  function showErrors(source, errors = {}) {
    if (JSON.stringify(errors) === JSON.stringify(errorsBySource[source] ?? {})) return;
    errorsBySource[source] = errors;
    placeErrors();
  }

  function placeErrors() {
    const messages = new Map([...document.querySelectorAll("[data-error]")].map((place) => [place, []]));
    for (const [key, message] of Object.entries(Object.assign({}, ...Object.values(errorsBySource)))) {
      const own = document.querySelector(`[data-error="${CSS.escape(key)}"]`);
      own?.closest("details")?.setAttribute("open", "");
      messages.get(own?.parentElement.offsetParent ? own : document.querySelector('[data-error=""]')).push(message);
    }
    for (const [place, texts] of messages) {
      place.textContent = texts.join(" ");
      place.closest("[data-control]")?.querySelector("input")?.setAttribute("aria-invalid", texts.length > 0);
    }
  }

  /** Dash's sliders have no name of their own for a screen reader, and N's holds a logarithm. */
  const nameSliders = hhdma.debounced(() => {
    for (const control of all()) {
      const thumb = control.querySelector('[role="slider"]');
      thumb?.setAttribute("aria-label", control.dataset.label);
      thumb?.setAttribute("aria-valuetext", text(control.dataset.control));
    }
  }, 100);

  function reported(kind, key, value) {
    const before = last[kind].get(key) ?? find(key)?.dataset[kind];
    if (!find(key) || (kind === "slider" ? Number(before) === value : before === String(value))) return;
    last[kind].set(key, String(value));
    handlers[kind](key, value);
    if (key === "beta0") fitCommonNoise();
    showErrors("file");
    hhdma.page.changed(key);
  }

  window.dash_clientside ??= {};
  window.dash_clientside.hhdma = {
    controlsChanged() {
      for (const { prop_id: name, value } of window.dash_clientside.callback_context.triggered) {
        if (!name.startsWith("{")) continue;
        const [[kind, key]] = Object.entries(JSON.parse(name.replace(/\.value$/, "")));
        reported(kind, key, value ?? "");
      }
    },
  };

  // Sliders are read from their thumbs, which is 20 ms sooner than a Dash callback would hear of them.
  function slidersMoved(changes) {
    for (const { target, attributeName, oldValue } of changes) {
      if (!attributeName || oldValue === null) continue;
      reported("slider", target.closest("[data-control]").dataset.control, Number(target.ariaValueNow));
    }
    nameSliders();
  }

  document.addEventListener("hhdma-page", () => {
    fitCommonNoise();
    const watched = { subtree: true, childList: true, attributeFilter: ["aria-valuenow"], attributeOldValue: true };
    for (const sidebar of document.querySelectorAll("aside")) new MutationObserver(slidersMoved).observe(sidebar, watched);
  });
  hhdma.actions.reset = () => load(Object.fromEntries(new URLSearchParams(link.only([...KEPT_BY_RESET, "lesson"]))));
  return { text, forget, rebuild, useInput, scenarioQuery, showErrors, showOutcome };
})();
