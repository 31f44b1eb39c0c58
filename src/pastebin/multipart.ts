import { randomUUID } from 'node:crypto';
import { parseContentType } from './content-type.ts';
import { MAX_FIELDS, OTHER_FIELDS_BYTES } from './form-fields.ts';
import { Refusal } from './refusal.ts';

/** One field of a multipart/form-data body (RFC 7578). */
export interface Part {
  name: string;
  bytes: Buffer;
  /** Absent if the part is an ordinary field. */
  file?: { name: Buffer; type: string };
}

/** Node's parser does not decode these parts reliably. `curl -F f=@a,b` sends the first kind. */
const NESTED = /^content-type:\s*multipart\/[^\r\n]*boundary=/im;
const ENCODED = /^content-transfer-encoding:\s*(?:base64|quoted-printable)/im;

const badBody = (message: string, cause?: unknown): Refusal => new Refusal(400, 'bad-body', message, { cause });

export const severalFiles = (): Refusal => badBody('A paste has one file. Send each file in a request of its own.');

/** The boundary, if the Content-Type is multipart/form-data and has one. */
export function boundaryOf(contentType = ''): string | undefined {
  const type = parseContentType(contentType);
  return (type?.essence === 'multipart/form-data' && type.params.get('boundary')) || undefined;
}

/** Refuses a body that would cost the parser too much, or from which it would take the wrong bytes. */
function checkSections(sections: readonly string[]): void {
  // The last section is what follows the closing boundary.
  if (sections.length > MAX_FIELDS + 1) throw new Refusal(400, 'bad-field', `There are over ${MAX_FIELDS} fields.`);
  for (const section of sections) {
    const [headers = ''] = section.split('\r\n\r\n', 1);
    if (headers.length > OTHER_FIELDS_BYTES)
      throw badBody(`The headers of a part are over ${OTHER_FIELDS_BYTES} bytes.`);
    if (NESTED.test(headers)) throw severalFiles();
    if (ENCODED.test(headers)) throw badBody('Send the file as it is, without a Content-Transfer-Encoding.');
  }
}

/**
 * Node's parser reads a field without a file name as UTF-8, which would change other bytes and drop a byte-order mark.
 * It is therefore given the body as text with one character for each byte, and its results are turned back into bytes.
 */
export async function parseMultipart(body: Buffer, boundary: string): Promise<Part[]> {
  const [, ...sections] = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`, MAX_FIELDS + 3);
  checkSections(sections);
  // Node 20 takes the boundary's text for a boundary even in the middle of a line, so it gets one that no file contains.
  const unique = randomUUID();
  const text = sections.map((section) => `--${unique}${section}`).join('\r\n');
  const form = await new Response(text, { headers: { 'Content-Type': `multipart/form-data; boundary=${unique}` } })
    .formData()
    .catch((cause: unknown) => {
      throw badBody('The multipart body is incomplete or malformed. Nothing was saved.', cause);
    });
  const toBytes = (characters: string): Buffer => Buffer.from(characters, 'latin1');
  return Promise.all(
    [...form].map(async ([field, value]): Promise<Part> => {
      const name = toBytes(field).toString();
      if (typeof value === 'string') return { name, bytes: toBytes(value) };
      return { name, bytes: toBytes(await value.text()), file: { name: toBytes(value.name), type: value.type } };
    }),
  );
}
