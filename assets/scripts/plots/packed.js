/* Decodes the server's arrays, which arrive as base64. */

/** @type {WeakMap<object, Float32Array | Float64Array>} */
const known = new WeakMap();

/** @param {{dtype: string, bdata: string} | number[]} packed */
export function unpack(packed) {
  if (Array.isArray(packed)) return Float64Array.from(packed);
  let values = known.get(packed);
  if (!values) {
    const text = atob(packed.bdata);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    known.set(packed, (values = new (packed.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer)));
  }
  return values;
}
