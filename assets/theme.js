/* Light or dark: the system's choice, until the user makes one. */
"use strict";
(() => {
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = null;
  try {
    chosen = localStorage.getItem("hhdma-theme");
  } catch {
    // Storage is blocked: the choice lasts for this page.
  }

  function apply() {
    const dark = chosen ? chosen === "dark" : system.matches;
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    hhdma.button("theme")?.replaceChildren(dark ? "Light" : "Dark");
    hhdma.plots?.restyle();
  }

  hhdma.actions.theme = () => {
    chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    apply();
    try {
      localStorage.setItem("hhdma-theme", chosen);
    } catch {
      // As above.
    }
  };
  system.addEventListener("change", apply);
  document.addEventListener("hhdma-page", apply);
  apply();
})();
