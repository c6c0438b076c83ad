/* Presentation mode, lessons, dialogs, menus and the links between pages. */
"use strict";
(() => {
  const { link } = hhdma;

  hhdma.showPresentation = () => {
    const presenting = link.get("present") === "1";
    const chosen = hhdma.controls.text("controls").split(",");
    const parts = '[data-group="ensemble"] [data-control], [data-group="input"], [data-group="simulation"], .readouts .scroller';
    for (const part of document.querySelectorAll(parts)) {
      part.hidden = presenting && !chosen.includes(part.dataset.control ?? part.dataset.group ?? "readouts");
    }
    if (presenting === document.documentElement.classList.contains("present")) return;
    document.documentElement.classList.toggle("present", presenting);
    hhdma.button("present").textContent = presenting ? "Stop presenting" : "Present";
    hhdma.plots.restyle();
  };

  Object.assign(hhdma.actions, {
    present() {
      link.set({ present: link.get("present") === "1" ? null : "1" });
      hhdma.page.changed("present");
    },
    "leave-lesson"(button) {
      link.set({ lesson: null });
      button.closest(".lesson").hidden = true;
    },
    about() {
      hhdma.controls.rebuild("about-link");
      document.querySelector("dialog.about").showModal();
    },
    close: (button) => button.closest("dialog").close(),
  });

  const closeMenus = (kept) => document.querySelectorAll("details.menu[open]").forEach((menu) => (menu.open = menu === kept));
  document.addEventListener("keydown", (event) => event.key === "Escape" && closeMenus());
  document.addEventListener("click", ({ target }) => {
    closeMenus(target.closest("summary")?.parentElement);
    // The explorer and the sweep page hand the scenario to each other, and a class stays in presentation mode.
    const anchor = target.closest("a");
    if (["explorer", "sweep"].includes(anchor?.dataset.nav) && document.querySelector("aside")) {
      anchor.search = anchor.ariaCurrent === "page" ? link.query() : hhdma.controls.scenarioQuery();
    } else if (anchor?.pathname.includes("/lesson/") && link.get("present")) {
      anchor.search = "present=1";
    }
  });
})();
