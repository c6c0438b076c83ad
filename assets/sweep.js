/* The sweep page: asks again and again until every point is computed. */
"use strict";
hhdma.pages.sweep = (() => {
  const { link, slot } = hhdma;
  let job = null;
  let drawnAt = 0;
  let done = 0;

  const later = hhdma.debounced(() => refresh(), 1500);
  const refresh = hhdma.newestOnly(async () => {
    const reply = await hhdma.ask(() => `sweep?${link.query()}`);
    const bad = hhdma.controls.showOutcome(reply);
    if (reply.offline) later();
    if (reply.failed || (bad && drawnAt)) return;
    // The server works on the next slice while this one is drawn. A busy one is given time.
    if (reply.done < 1 && !bad) setTimeout(refresh, reply.done > 0 && reply.done !== done ? 0 : 500);
    done = reply.done;
    slot("sweep-status").textContent =
      reply.done < 1 ? `Computing… ${Math.floor(100 * reply.done)}%` : "Click any point to open it in the explorer.";
    if (reply.done < 1 && performance.now() - drawnAt < 800) return;
    for (const control of document.querySelectorAll("[data-control]")) {
      control.classList.toggle("swept", reply.swept.includes(control.dataset.control));
    }
    slot("notes").replaceChildren(...(reply.elsewhere ? [job.elsewhere()] : []), ...hhdma.listItems(reply.notes));
    hhdma.plots.draw(reply.panels, document.querySelector("main"));
    drawnAt = performance.now();
    document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: reply }));
  });

  const rebuildAtRest = hhdma.debounced(() => hhdma.controls.rebuild("sweep-link"), 400);

  /** A new parameter brings its own range. */
  function axisChosen(axis) {
    hhdma.controls.forget(["0", "1", "scale"].map((end) => axis + end));
    hhdma.controls.rebuild("sweep-link");
  }

  return {
    route: "sweep",
    start() {
      job = hhdma.followJob({ key: "job", root: document, route: "sweep", refresh });
      refresh();
    },
    changed(key) {
      if (key === "x" || key === "y") axisChosen(key);
      // The choices and default ranges follow the scenario.
      else if (!key || key === "input") hhdma.controls.rebuild("sweep-link");
      else if (key.startsWith("beta") || key === link.get("x") || key === link.get("y")) rebuildAtRest();
      refresh();
      job.changed();
    },
    jobFor: () => link.get("job"),
  };
})();
