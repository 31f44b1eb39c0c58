/** Returns a pattern that matches the text literally, with or without the `u` flag. */
export const escapeRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
