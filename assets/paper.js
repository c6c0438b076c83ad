/* The paper page: draws each figure in turn, and follows each one's own job. */
"use strict";
hhdma.pages.paper = (() => {
  const { link, slot, element, rich } = hhdma;
  const jobQuery = (number) => new URLSearchParams({ job: link.get(`job${number}`) ?? "" });

  const showNumbers = hhdma.newestOnly(async () => {
    const { rows = [] } = await hhdma.ask(`paper/numbers?${jobQuery(2)}`);
    const lines = rows.map((cells) => element("tr", "", ...cells.map((text) => element("td", "", ...rich(text)))));
    lines.forEach((line, index) => (line.dataset.verdict = rows[index][3]));
    slot("numbers").replaceChildren(...lines);
  });

  function prepare(root) {
    const number = root.dataset.figure;
    const draw = hhdma.newestOnly(async () => {
      const reply = await hhdma.ask(`paper/${number}?${jobQuery(number)}`);
      hhdma.controls.showErrors("paper", reply.errors);
      if (reply.offline || reply.done === false) setTimeout(draw, reply.offline ? 1500 : 500);
      if (reply.failed) return;
      hhdma.plots.draw(reply.panels, root);
      root.querySelector('[data-slot="notes"]').replaceChildren(...hhdma.listItems(reply.notes));
    });
    const refresh = () => {
      draw();
      if (number === "2") showNumbers();
    };
    hhdma.followJob({ key: `job${number}`, root, route: `paper/${number}`, refresh });
    return draw;
  }

  hhdma.actions["run-numbers"] = () => document.querySelector('[data-figure="2"] [data-action="run"]').click();
  return {
    async start() {
      const figures = [...document.querySelectorAll("[data-figure]")];
      figures.find((root) => link.get(`job${root.dataset.figure}`))?.scrollIntoView();
      for (const draw of figures.map(prepare)) await draw();
      showNumbers();
    },
    viewOf: (root) => `paper/${root.dataset.figure}?${jobQuery(root.dataset.figure)}`,
    jobFor: (plot) => link.get(`job${plot.closest("[data-figure]").dataset.figure}`),
  };
})();
