/* The explorer: asks for the view of the newest link, and shows it. */
"use strict";
hhdma.pages.explorer = (() => {
  const { link, slot, element, listItems } = hhdma;
  let view = null;
  let job = null;

  function showReadouts() {
    const rows = view.rows.map(({ role, label, cells }) =>
      element(
        "tr",
        "",
        Object.assign(element("th", "", element("span", `key ${role}`), label), { scope: "row" }),
        ...cells.map(([value, margin]) => element("td", "", value, margin && element("small", "", ` ${margin}`))),
      ),
    );
    slot("readouts").replaceChildren(...rows);
    slot("spike").textContent = view.spikes ? `Spike ${view.spike} of ${view.spikes}` : "No spike";
    hhdma.button("previous-spike").disabled = view.spike <= 1;
    hhdma.button("next-spike").disabled = view.spike >= view.spikes;
    slot("notes").replaceChildren(
      ...listItems(view.warnings, "warning"),
      ...listItems(view.agreement, "agreement"),
      ...(view.elsewhere ? [job.elsewhere()] : []),
      ...listItems(view.notes),
    );
    const { doubtful, text, checked } = view.verdict;
    // A screen reader announces each change, so there must be none while the verdict stands.
    if (slot("verdict").textContent !== text) slot("verdict").textContent = text;
    slot("verdict").className = doubtful ? "doubtful" : "trusted";
    hhdma.button("check").hidden = !doubtful || checked;
    slot("pinned").textContent = view.pinned;
    slot("pinned").parentElement.hidden = !view.pinned;
    hhdma.button("pin").textContent = link.get("pin") ? "Unpin" : "Pin";
    hhdma.button("zoom").textContent = link.get("t0") ? "Fit" : "Whole run";
  }

  const retry = hhdma.debounced(() => refresh(), 1500);
  const refresh = hhdma.newestOnly(async () => {
    const reply = await hhdma.ask(() => `view?${link.query()}`);
    const bad = hhdma.controls.showOutcome(reply);
    if (reply.offline) retry();
    // After a bad value the last good plots stay. A bad link has none, so the defaults stand in.
    if (reply.failed || (bad && view)) return;
    view = reply;
    showReadouts();
    hhdma.plots.draw(view.panels, document.querySelector("main"));
    document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: view }));
  });

  function set(changes) {
    link.set(changes);
    refresh();
  }

  function zoomed(range) {
    const [t0, t1] = range?.map((time) => String(Number(time.toPrecision(9)))) ?? [null, null];
    set({ t0, t1 });
  }

  Object.assign(hhdma.actions, {
    // The "?" keeps the key in the link when the pinned state is the default one.
    pin: () => set({ pin: link.get("pin") ? null : `?${hhdma.controls.scenarioQuery("closure")}` }),
    check: () => hhdma.button("run").click(),
    zoom: () => zoomed(link.get("t0") ? null : [0, view.duration]),
    "previous-spike": () => set({ spike: view.spike - 1 }),
    "next-spike": () => set({ spike: view.spike + 1 }),
  });

  return {
    route: "view",
    start() {
      job = hhdma.followJob({ key: "job", root: document, route: "view", refresh });
      hhdma.showPresentation();
      refresh();
    },
    changed(key) {
      refresh();
      job.changed();
      if (!key || ["present", "controls"].includes(key)) hhdma.showPresentation();
    },
    zoomed,
  };
})();
