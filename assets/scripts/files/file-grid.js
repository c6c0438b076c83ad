/* Draws a file's first rows, with a menu for each role, and the buttons that answer the open question. */
import { element, maybe, refill, slot } from "../shared/dom.js";

/** @typedef {{table: string, of: Record<string, string>}} Roles The user's roles, and the table they are for. */
/** @typedef {{line: number | string, kind: string, cells: string[], index: number | null}} Row */
/**
 * @typedef {{rows: Row[], width: number, size: string, by_rows: boolean, roles: Record<string, string>,
 *   options: Record<string, string>, asked: number | null}} Grid
 */
/** @typedef {{key: string, column: number, value: string, label: string}} Reply */

/**
 * Set the role of a row or column. An empty `role` withdraws the user's choice.
 * @type {(given: Roles, index: number, role: string) => void}
 */
function setRole(given, index, role) {
  if (role) given.of[index] = role;
  else delete given.of[index];
  // A new role renumbers the trains and traces, so the earlier choices among them are cleared.
  for (const answer of ["train", "pooled", "trace"]) dash_clientside.set_props({ answer }, { value: null });
  dash_clientside.set_props("import-roles", { data: structuredClone(given) });
}

/** @type {(grid: Grid, given: Roles, index: number) => HTMLElement | string} */
function roleMenu({ options, roles, asked, by_rows: byRows }, given, index) {
  if (!Object.keys(options).length) return "";
  const first = index in given.of ? "automatic" : (options[roles[index]] ?? (index === asked ? "Choose…" : "…"));
  const menu = /** @type {HTMLSelectElement} */ (
    element(
      "select",
      { "aria-label": `Role of ${byRows ? "row" : "column"} ${index}`, class: index === asked ? "asked" : "" },
      ...[["", first], ...Object.entries(options)]
        .filter(([value]) => index in given.of || value !== roles[index])
        .map(([value, label]) => element("option", { value }, label)),
    )
  );
  menu.value = given.of[index] ?? "";
  menu.addEventListener("change", () => setRole(given, index, menu.value));
  return menu;
}

/** @type {(grid: Grid, given: Roles) => HTMLElement} */
function table(grid, given) {
  const { rows, width, roles, by_rows: byRows } = grid;
  const heads = Array.from({ length: width }, (_, k) =>
    element("th", { scope: "col" }, ...(byRows ? [String(k)] : [`${k} `, roleMenu(grid, given, k)])),
  );
  const body = rows.map(({ line, kind, cells, index }) =>
    element(
      "tr",
      { "data-kind": kind },
      element("th", { scope: "row" }, `${line} `, index === null ? kind : byRows ? roleMenu(grid, given, index) : ""),
      ...cells.map((text, k) => {
        const role = index === null ? "" : (roles[byRows ? index : k] ?? "");
        return element("td", { "data-role": role, colspan: String(cells.length === 1 ? width : 1) }, text);
      }),
    ),
  );
  return element(
    "table",
    {},
    element("caption", {}, grid.size),
    element("thead", {}, element("tr", {}, element("th", { scope: "col" }, "Line"), ...heads)),
    element("tbody", {}, ...body),
  );
}

/** @type {(grid: Grid | undefined, given: Roles, replies?: Reply[]) => void} */
export function drawGrid(grid, given, replies = []) {
  const [place, focused] = [slot("grid"), maybe("select:focus", slot("grid"))?.ariaLabel];
  place.hidden = !grid;
  place.replaceChildren(grid ? table(grid, given) : "");
  if (focused) maybe(`[aria-label="${focused}"]`, place)?.focus();
  refill(
    slot("replies"),
    replies.map(({ key, column, value, label }) => {
      const reply = element("button", {}, label);
      reply.addEventListener("click", () =>
        key === "roles" ? setRole(given, column, value) : dash_clientside.set_props({ answer: key }, { value }),
      );
      return reply;
    }),
  );
}
