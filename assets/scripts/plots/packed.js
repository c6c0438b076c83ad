/* Decodes the server's arrays, which arrive as base64. */

/** @type {WeakMap<object, Float32Array | Float64Array>} */
const known = new WeakMap();

/** Older browsers lack the quick way. @type {(base64: string) => Uint8Array<ArrayBuffer>} */
const bytesOf =
  /** @type {any} */ (Uint8Array).fromBase64 ??
  ((base64) => {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    return bytes;
  });

/** @param {{dtype: string, bdata: string} | number[]} packed */
export function unpack(packed) {
  if (Array.isArray(packed)) return Float64Array.from(packed);
  let values = known.get(packed);
  if (!values) {
    const bytes = bytesOf(packed.bdata);
    known.set(packed, (values = new (packed.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer)));
  }
  return values;
}
