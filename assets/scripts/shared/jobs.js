/* Starts, follows and cancels background jobs, and lists this browser's. */
/** @import { Errors, Job, Reply } from "../state/types.js" */
import { go, set } from "../state/actions.js";
import { button, element, maybe, one, prefix, refill, setText, slot } from "./dom.js";
import { scenarioIn } from "../controls/form.js";
import { linkOf, only, queryOf, searchOf, without } from "../state/link.js";
import { keysThat } from "../state/tables.js";
import { ask } from "./server.js";
import { state, updateEntry, watch } from "../state/store.js";
import { debounced, newestOnly } from "./timing.js";

const NOT_STARTED = "The server does not answer, so nothing was started. Check that it is running, and press again.";
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/**
 * Return the link that shows a job. Only the scenario, a sweep's range and the job's own values change. The lesson,
 * the presentation, the pin and the theories stay, as far as they mean anything on the job's page.
 * @param {Job} job
 */
function placeOf(job) {
  const [path, query] = `${job.page}${encodeURIComponent(job.id)}`.split("?");
  const [own, { link }] = [linkOf(query), state()];
  const isHere =
    one("[data-page]").dataset.page === (path || "explorer") && (own.model ?? "hh") === (link.model ?? "hh");
  const dropped = [...Object.keys(scenarioIn(link)), ...keysThat("DEFINES_A_SWEEP")];
  if (own.input !== link.input) dropped.push(...keysThat("DROPPED_WITH_INPUT"));
  const kept = isHere ? without(link, dropped) : only(link, path === "paper" ? ["present"] : ["present", "closure"]);
  return { path, isHere, link: { ...kept, ...without(own, isHere ? ["closure"] : []) } };
}

/** @type {(job: Job, ...words: (Node | string)[]) => HTMLElement} */
function jobAnchor(job, ...words) {
  const anchor = element("a", {}, ...words);
  // The link may change while the anchor stays, so its address is worked out again when it is about to be used.
  const aim = () => {
    const place = placeOf(job);
    anchor.setAttribute("href", prefix + place.path + searchOf(place.link));
    return place;
  };
  aim();
  anchor.addEventListener("pointerdown", aim);
  anchor.addEventListener("click", (event) => {
    const { isHere, link } = aim();
    if (!isHere || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link);
  });
  return anchor;
}

/**
 * Return a link back to the values that the job was run for, in an array that is empty if there is no job.
 * @type {(job?: Job) => HTMLElement[]}
 */
export const wayBack = (job) => (job ? [jobAnchor(job, "Go back to them.")] : []);

/** @param {Job} [job] */
export const elsewhere = (job) =>
  element("li", {}, "The simulation is for other parameters, so it is hidden. ", ...wayBack(job));

/**
 * Follow the job whose id is under `key` in the link, and show its progress inside `root`. Return a function that
 * starts the job.
 * @param {string} key
 * @param {ParentNode} root
 * @param {string} route
 */
export function followJob(key, root, route) {
  let asked = 0;
  /** @type {(errors: Errors) => Errors} */
  const placed = (errors) =>
    Object.fromEntries(
      Object.entries(errors).map(([name, text]) => [name && name !== "job" && key === "job" ? name : key, text]),
    );
  const later = debounced(() => inquire(), 1500);

  /** @param {Reply} reply */
  function take(reply) {
    updateEntry(
      "errors",
      `status of ${key}`,
      placed(reply.failed ? reply.errors : reply.problem ? { job: reply.problem } : {}),
    );
    if (!reply.failed) updateEntry("jobs", key, /** @type {Job & Reply} */ (reply));
    const job = state().jobs[key];
    if (reply.offline || job?.state === "running" || job?.watchers) later(reply.ask_again_ms);
  }

  async function inquire(action = "") {
    const [id, turn] = [state().link[key], ++asked];
    later.cancel();
    if (!id) return;
    const reply = await ask(`jobs/${encodeURIComponent(id)}${action}`, action ? "POST" : "GET");
    if (turn === asked) take(reply);
  }

  async function run() {
    const reply = await ask(`${route}/simulate?${queryOf(state().link)}`, "POST");
    updateEntry("errors", "start", reply.failed ? placed(reply.offline ? { job: NOT_STARTED } : reply.errors) : {});
    if (reply.failed) return "";
    asked++;
    take(reply);
    set({ [key]: reply.id, run: null }, "amend");
    return reply.id;
  }

  watch(
    ({ link }) => [link[key]],
    ({ link, jobs }) => {
      if (link[key] && link[key] === jobs[key]?.id) return;
      updateEntry("jobs", key, undefined);
      updateEntry("errors", `status of ${key}`, {});
      inquire("/watch");
    },
  );
  watch(
    ({ jobs }) => [jobs[key]],
    ({ jobs: { [key]: job } }) => {
      const progress = /** @type {HTMLProgressElement} */ (slot("progress", root));
      button("cancel", root).hidden = progress.hidden = job?.state !== "running";
      progress.value = job ? job.done / job.total : 0;
      setText(slot("job", root), job?.text ?? "");
    },
  );
  button("run", root).addEventListener("click", run);
  button("cancel", root).addEventListener("click", () => inquire("/cancel"));
  return run;
}

function listOwnJobs() {
  const folder = /** @type {HTMLDetailsElement} */ (slot("jobs").closest("details"));
  /** @param {Job} job */
  function item(job) {
    const stop = element("button", {}, "Stop");
    stop.addEventListener("click", () => ask(`jobs/${job.id}/cancel`, "POST").then(list));
    return element(
      "li",
      {},
      jobAnchor(job, `${job.title}; ${job.details}${job.asked_at ? `; ${DATE.format(1000 * job.asked_at)}` : ""}`),
      element("span", { class: "help" }, job.text),
      job.state === "running" ? stop : "",
    );
  }
  const listLater = debounced(() => list(), 2000);
  const list = newestOnly(async () => {
    if (!folder.open) return;
    /** @type {Job[]} */
    const jobs = (await ask("jobs")).jobs ?? [];
    refill(slot("jobs"), jobs.length ? jobs.map(item) : [element("li", { class: "help" }, "None yet.")]);
    if (jobs.some((job) => job.state === "running")) listLater();
  });
  folder.addEventListener("toggle", list);
  watch(({ jobs }) => [jobs.job?.id, jobs.job?.state], list);
}

/** Follow the job of the explorer or the sweep page, and start one when the link asks for it. @param {string} route */
export function followPageJob(route) {
  const run = followJob("job", document, route);
  listOwnJobs();
  // A link with `run`, such as that of a scenario file that had a simulation, starts the job at once.
  if (state().link.run && !state().link.job) run();
  if (!maybe('[data-control="auto"]')) return;
  // An automatic run replaces the last automatic one, so that they do not pile up.
  let automatic = "";
  const runAtRest = debounced(
    newestOnly(async () => {
      if (automatic) await ask(`jobs/${automatic}/cancel`, "POST");
      automatic = await run();
    }),
    350,
  );
  button("run").addEventListener("click", () => (automatic = ""));
  watch(
    ({ link }) => [link.auto === "1" && queryOf(without(link, ["job", "run"]))],
    ({ link, move }) => (link.auto === "1" && !(move === "restore" && link.job) ? runAtRest() : runAtRest.cancel()),
  );
}
