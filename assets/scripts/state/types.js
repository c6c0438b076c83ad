/* The shapes of the state and of the server's replies. */

/** @typedef {Readonly<Record<string, string>>} Link The keys of the address, without those at their defaults. */
/** @typedef {Record<string, string>} Errors Messages by their control's key, or under "" if they have no control. */

/**
 * A figure from the server: Plotly's data and layout, in which each trace has a role instead of a colour.
 * @typedef {object} Figure
 * @property {any[]} data
 * @property {any} layout
 * @property {string} [note]
 * @property {string} [setting] The values that it was computed with.
 * @property {boolean} [timed] If true, a click chooses a spike.
 * @property {boolean} [numbered] If true, the horizontal axis counts the spikes, and a click chooses one.
 * @property {boolean} [needs_neurons] It is empty until a simulation or the live sample comes.
 * @property {number} [middle] The time that a drag keeps in view, if that is not the middle of the axis.
 * @property {number} [rows] The number of rows in a raster.
 * @property {string} [source] Where its single neurons come from.
 * @property {string[]} [moments] The times of the phase plane's frames.
 * @property {string} [moment] The time of the frame that is shown.
 * @property {[string, string]} [zoom] The link's keys that a drag sets.
 * @property {number | null} [chosen] The time of the chosen spike.
 * @property {{time: number, role: string, text: string}[]} [ends] Where curves end early, because they diverged.
 * @property {[string, string][]} [keys] The roles and names of lines that need a key.
 * @property {{link: string, keys: string[]}} [opens] What a click needs to open a point in the explorer.
 */

/** @typedef {{errors: Errors, failed: boolean, offline?: boolean} & Record<string, any>} Reply */
/** @typedef {Reply & {panels: Record<string, Figure>}} View */
/** @typedef {{data: any[], layout?: any, note?: string, rows?: number, source: string}} Overlay Single neurons, for one panel. */
/** @typedef {{link: Link} & Record<string, any>} Live A sample for the `link`, or the `reason` why there is none. */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} title
 * @property {string} details
 * @property {number | null} asked_at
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
 * One drag of a slider, or one run of key presses on it. The plots keep their axes until it ends.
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
 * @property {Record<string, View>} views The latest good reply for the page, or for each of the paper's figures.
 * @property {Live | null} live
 * @property {number | null} playing The phase plane's moment, while it plays.
 * @property {Record<string, Job | undefined>} jobs The jobs, each under the link key that holds its id.
 * @property {Record<string, Errors>} errors The errors, grouped by the request or action that caused them.
 * @property {Record<string, string>} waiting What the server says of each request that waits its turn.
 * @property {boolean} dark
 * @property {number} mounts Counts the times that Dash has put controls on the page.
 */

export {};
