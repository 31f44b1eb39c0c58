// The records of FastCGI 1.0, for a responder with one request on each connection.

const VERSION = 1;
const REQUEST_ID = 1;
const HEADER_BYTES = 8;
export const MAX_CONTENT_BYTES = 0xffff;

const BEGIN_REQUEST = 1;
const END_REQUEST = 3;
const PARAMS = 4;
const STDIN = 5;
const STDOUT = 6;
const STDERR = 7;

/**
 * The content of FCGI_BEGIN_REQUEST for the responder role. It has no flags, so the server closes the connection after
 * its answer.
 */
const RESPONDER = Buffer.from([0, 1, 0, 0, 0, 0, 0, 0]);
const EMPTY = Buffer.alloc(0);
/** The names of the rejections, indexed by the `protocolStatus` of FCGI_END_REQUEST. */
const REJECTIONS = [undefined, 'FCGI_CANT_MPX_CONN', 'FCGI_OVERLOADED', 'FCGI_UNKNOWN_ROLE'];

function record(type: number, content: Buffer): Buffer {
  const header = Buffer.from([VERSION, type, 0, REQUEST_ID, content.length >> 8, content.length & 0xff, 0, 0]);
  return Buffer.concat([header, content]);
}

function lengthOf({ length }: Buffer): Buffer {
  if (length < 0x80) return Buffer.of(length);
  const long = Buffer.alloc(4);
  long.writeUInt32BE(0x8000_0000 + length);
  return long;
}

/**
 * Encodes the part of a request that comes before its body. Returns undefined if a variable is too long for one record.
 */
export function encodeRequest(variables: Readonly<Record<string, string>>): Buffer | undefined {
  const records = [record(BEGIN_REQUEST, RESPONDER)];
  for (const texts of Object.entries(variables)) {
    const parts = texts.map((text) => Buffer.from(text));
    const pair = Buffer.concat([...parts.map(lengthOf), ...parts]);
    if (pair.length > MAX_CONTENT_BYTES) return undefined;
    // The protocol lets a pair span records, but PHP reads each record by itself.
    records.push(record(PARAMS, pair));
  }
  return Buffer.concat([...records, record(PARAMS, EMPTY)]);
}

/** Encodes a part of the body, which must have 1 to `MAX_CONTENT_BYTES` bytes. */
export const encodeInput = (part: Buffer): Buffer => record(STDIN, part);
export const END_OF_INPUT = record(STDIN, EMPTY);

export type Ending =
  | { readonly kind: 'complete'; readonly exitCode: number }
  | { readonly kind: 'rejected' | 'malformed'; readonly why: string };

/** The content of one chunk of the server's answer. Whatever follows an `ending` is ignored. */
export interface Output {
  readonly stdout: Buffer[];
  readonly stderr: Buffer[];
  ending?: Ending;
}

/** Reads a server's answer, in whatever pieces it arrives. It holds back less than one record. */
export class RecordReader {
  #pending: Buffer = EMPTY;

  read(chunk: Buffer): Output {
    const output: Output = { stdout: [], stderr: [] };
    let bytes = this.#pending.length === 0 ? chunk : Buffer.concat([this.#pending, chunk]);
    while (bytes.length >= HEADER_BYTES) {
      const type = bytes.readUInt8(1);
      const end = HEADER_BYTES + bytes.readUInt16BE(4);
      const next = end + bytes.readUInt8(6);
      const isExpected = type === STDOUT || type === STDERR || (type === END_REQUEST && end === 2 * HEADER_BYTES);
      if (bytes[0] !== VERSION || bytes.readUInt16BE(2) !== REQUEST_ID || !isExpected)
        return { ...output, ending: { kind: 'malformed', why: 'its answer is not FastCGI' } };
      if (bytes.length < next) break;
      const content = bytes.subarray(HEADER_BYTES, end);
      if (type === END_REQUEST) return { ...output, ending: endingOf(content) };
      if (content.length > 0) (type === STDOUT ? output.stdout : output.stderr).push(content);
      bytes = bytes.subarray(next);
    }
    this.#pending = bytes;
    return output;
  }
}

function endingOf(content: Buffer): Ending {
  const status = content.readUInt8(4);
  if (status === 0) return { kind: 'complete', exitCode: content.readUInt32BE(0) };
  return { kind: 'rejected', why: `it rejected the request with ${REJECTIONS[status] ?? status}` };
}
