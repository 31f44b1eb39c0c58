/**
 * One piece of an element's content: a byte, an entity, a comment or a CDATA mark. The text has one character for each
 * byte.
 */
interface Piece {
  readonly raw: string;
  /** The text that an XML parser reads from `raw`. */
  readonly text: string;
  readonly isInCdata?: boolean;
}

const PIECE = /<!\[CDATA\[(.*?)\]\]>|(<!--.*?-->)|&(#\d+|#x[\da-fA-F]+|[a-z]+);|./gs;
const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));
const SPACE = ' \t\r\n';

/**
 * Maps the address in the content of an `href` element. Only the beginning that differs is rewritten, and the rest
 * keeps its bytes.
 */
export function mapHrefText(content: string, map: (address: string) => string): string {
  const pieces = /[&<]/.test(content) ? [...content.matchAll(PIECE)].flatMap(piecesOf) : undefined;
  const text = pieces?.map((piece) => piece.text).join('') ?? content;
  let start = 0;
  let end = text.length;
  while (start < end && SPACE.includes(text.charAt(start))) start++;
  while (start < end && SPACE.includes(text.charAt(end - 1))) end--;
  const address = text.slice(start, end);
  const mapped = map(address);
  if (mapped === address) return content;
  let kept = 0;
  while (kept < address.length && address.at(-1 - kept) === mapped.at(-1 - kept)) kept++;
  const front = mapped.slice(0, mapped.length - kept);
  if (pieces === undefined) return content.slice(0, start) + escapeXml(front) + content.slice(end - kept);

  let offset = 0;
  const edited = pieces.map((piece) => {
    const at = offset;
    offset += piece.text.length;
    if (piece.text === '' || at < start) return piece.raw;
    const inserted = at > start ? '' : piece.isInCdata ? front : escapeXml(front);
    return inserted + (at < end - kept ? '' : piece.raw);
  });
  return edited.join('');
}

function piecesOf([raw, cdata, comment, entity]: RegExpExecArray): Piece[] {
  if (cdata === undefined) return [{ raw, text: comment ? '' : entity ? (characterOf(entity) ?? raw) : raw }];
  const inside = [...cdata].map((byte) => ({ raw: byte, text: byte, isInCdata: true }));
  return [{ raw: '<![CDATA[', text: '' }, ...inside, { raw: ']]>', text: '' }];
}

function characterOf(entity: string): string | undefined {
  if (entity[0] !== '#') return ENTITIES.get(entity);
  const code = Number(`0${entity.slice(1)}`);
  return code <= 0x10ffff ? Buffer.from(String.fromCodePoint(code)).toString('latin1') : undefined;
}

const escapeXml = (text: string): string => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
