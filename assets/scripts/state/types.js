/* The shapes of the state and of the server's replies. */

/** @typedef {Readonly<Record<string, string>>} Link The keys of the address, without those at their defaults. */
/** @typedef {Record<string, string>} Errors Messages by the key of their control; "" belongs to none. */

/**
 * Plotly's data and layout, with roles for colours.
 * @typedef {object} Figure
 * @property {any[]} data
 * @property {any} layout
 * @property {string} [note]
 * @property {string} [setting] The values that it was computed with.
 * @property {boolean} [timed] A click chooses a spike.
 * @property {boolean} [needs_neurons] It is empty until a simulation or the live sample comes.
 * @property {string} [source] Where its single neurons come from.
 * @property {string[]} [moments] The times of the phase plane's frames.
 * @property {string} [moment] The one that is shown.
 * @property {[string, string]} [zoom] The link's keys that a drag sets.
 * @property {number | null} [chosen] The time of the chosen spike.
 * @property {{time: number, role: string, text: string}[]} [ends] Lines that end early.
 * @property {[string, string][]} [keys] The roles and names of lines that need a key.
 * @property {{link: string, keys: string[]}} [opens] A click opens a point in the explorer.
 */

/** @typedef {{errors: Errors, failed: boolean, offline?: boolean} & Record<string, any>} Reply */
/** @typedef {Reply & {panels: Record<string, Figure>}} View */
/** @typedef {{data: any[], layout?: any, note?: string, source: string}} Overlay Single neurons, for one panel. */
/** @typedef {{link: Link} & Record<string, any>} Live A sample for the `link`, or the `reason` why there is none. */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} title
 * @property {string} page
 * @property {"running" | "done" | "cancelled" | "failed"} state
 * @property {number} saved
 * @property {number} done
 * @property {number} total
 * @property {number} watchers
 * @property {string} text
 * @property {string} problem
 * @property {number} ask_again_ms
 */

/**
 * A hand on a slider, or a run of key presses. The axes hold until it ends.
 * @typedef {object} Gesture
 * @property {string} key
 * @property {Link} start
 * @property {boolean} byPointer
 */

/**
 * @typedef {object} State
 * @property {Link} link What the user has chosen. All else follows from it, or from the server's answer to it.
 * @property {"step" | "amend" | "restore"} move How the latest change of the link enters the history.
 * @property {Gesture | null} gesture
 * @property {Record<string, View>} views The latest good replies: one for a page, or one for each of the paper's figures.
 * @property {Live | null} live
 * @property {number | null} playing The phase plane's moment, while it plays.
 * @property {Record<string, Job | undefined>} jobs By the link's key that names each.
 * @property {Record<string, Errors>} errors By their source.
 * @property {Record<string, string>} waiting What the server says of each request that waits its turn.
 * @property {boolean} dark
 * @property {number} mounts Counts the times that Dash has put controls on the page.
 */

export {};
