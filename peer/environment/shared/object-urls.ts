/** The blob behind each URL that `URL.createObjectURL` has made. */
export const OBJECT_URLS = new Map<string, Blob>()
