/* Starts, follows and cancels background jobs, and lists this browser's. */
"use strict";
hhdma.addressOf = (job) => `${hhdma.prefix}${job.page}${encodeURIComponent(job.id)}`;

/** The job named by `key` in the link, shown inside `root`. `refresh` is called when there is more to draw. */
hhdma.followJob = ({ key, root, route, refresh }) => {
  const { link, element } = hhdma;
  const part = (selector) => root.querySelector(selector);
  const [progress, text, cancel] = ['[data-slot="progress"]', '[data-slot="job"]', '[data-action="cancel"]'].map(part);
  let status = null;
  let timer = null;
  let asked = 0;

  function showErrors(source, errors = {}) {
    const own = Object.entries(errors).map(([name, message]) => [name && name !== "job" && key === "job" ? name : key, message]);
    hhdma.controls.showErrors(source + key, Object.fromEntries(own));
  }

  function show(reply) {
    clearTimeout(timer);
    showErrors("status", reply.failed ? reply.errors : reply.problem ? { job: reply.problem } : {});
    if (reply.failed) {
      if (reply.offline || status?.state === "running") timer = setTimeout(follow, 1500);
      return;
    }
    const news = status?.id === reply.id ? status.saved !== reply.saved : reply.saved > 0 || status !== null;
    const running = reply.state === "running";
    if (status?.id !== reply.id || status.state !== reply.state) hhdma.listJobs();
    status = reply;
    cancel.hidden = progress.hidden = !running;
    progress.value = reply.done / reply.total;
    text.textContent = reply.text;
    if (news) refresh();
    if (running || reply.watchers) timer = setTimeout(follow, reply.ask_again_ms);
  }

  async function follow(action = "") {
    const [job, turn] = [link.get(key), ++asked];
    if (!job) return;
    clearTimeout(timer);
    const reply = await hhdma.ask(`jobs/${encodeURIComponent(job)}${action}`, action ? "POST" : "GET");
    if (link.get(key) === job && turn === asked) show(reply);
  }

  async function run() {
    const reply = await hhdma.ask(`${route}/simulate?${link.query()}`, "POST");
    showErrors("start", reply.failed ? reply.errors : {});
    if (reply.failed) return null;
    link.set({ [key]: reply.id });
    show(reply);
    return reply.id;
  }

  // An automatic run replaces the last automatic one, so that they do not pile up.
  let automatic = null;
  const runAtRest = hhdma.debounced(
    hhdma.newestOnly(async () => {
      if (link.get("auto") !== "1") return;
      if (automatic) await hhdma.ask(`jobs/${automatic}/cancel`, "POST");
      automatic = await run();
    }),
    350,
  );

  part('[data-action="run"]').addEventListener("click", () => {
    automatic = null;
    run();
  });
  cancel.addEventListener("click", () => follow("/cancel"));
  if (link.get(key)) follow("/watch");
  else if (link.get("run")) run().then(() => link.set({ run: null })); // a scenario file that had a simulation
  else runAtRest();

  return {
    /** The controls have moved. */
    changed() {
      showErrors("start");
      if (!link.get(key)) {
        status = null;
        cancel.hidden = progress.hidden = true;
        text.textContent = "";
        showErrors("status");
      }
      runAtRest();
    },
    /** A line that says that the job is for other parameters, and leads back to them. */
    elsewhere() {
      const back = status ? [Object.assign(element("a", "", "Go back to them."), { href: hhdma.addressOf(status) })] : [];
      return element("li", "", "The simulation is for other parameters, so it is hidden. ", ...back);
    },
  };
};

hhdma.listJobs = (() => {
  const { slot, element } = hhdma;
  const list = hhdma.newestOnly(async () => {
    if (!slot("jobs")?.closest("details").open) return;
    const { jobs = [] } = await hhdma.ask("jobs");
    const items = jobs.map((job) => {
      const anchor = Object.assign(element("a", "", job.title), { href: hhdma.addressOf(job) });
      const item = element("li", "", anchor, element("span", "help", job.text));
      if (job.state !== "running") return item;
      const stop = element("button", "", "Stop");
      stop.addEventListener("click", () => hhdma.ask(`jobs/${job.id}/cancel`, "POST").then(list));
      item.append(stop);
      return item;
    });
    slot("jobs").replaceChildren(...(items.length ? items : [element("li", "help", "None yet.")]));
    if (jobs.some((job) => job.state === "running")) listLater();
  });
  const listLater = hhdma.debounced(list, 2000);
  document.addEventListener("hhdma-page", () => slot("jobs")?.closest("details").addEventListener("toggle", list));
  return list;
})();
