import { MIMEType } from 'node:util';

/** Node's parser takes quadratic time on a run of spaces. A real Content-Type is far shorter than this. */
const MAX_LENGTH = 1024;

/** Returns undefined for a Content-Type that is malformed or too long. */
export function parseContentType(contentType = ''): MIMEType | undefined {
  try {
    return contentType.length > MAX_LENGTH ? undefined : new MIMEType(contentType);
  } catch {
    return undefined;
  }
}
