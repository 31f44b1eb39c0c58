import { Ber, type BerWriter, Filter, SearchFilter } from 'ldapts';
import { type FilterTree, parseFilter } from './filter-syntax.ts';

const TAGS = {
  '&': SearchFilter.and,
  '|': SearchFilter.or,
  '!': SearchFilter.not,
  '=': SearchFilter.equalityMatch,
  '>=': SearchFilter.greaterOrEqual,
  '<=': SearchFilter.lessOrEqual,
  '~=': SearchFilter.approxMatch,
  present: SearchFilter.present,
  substrings: SearchFilter.substrings,
  extensible: SearchFilter.extensibleMatch,
} as const;
const SUBSTRING = { initial: 0x80, any: 0x81, final: 0x82 };
const EXTENSIBLE = { rule: 0x81, attribute: 0x82, value: 0x83, inDn: 0x84 };

/**
 * A filter whose values reach the server byte for byte (RFC 4511 section 4.5.1). ldapts would decode each escape as a
 * character and encode it again, and most of its own filter classes cannot hold raw bytes.
 */
export class ExactFilter extends Filter {
  readonly type: Filter['type'];
  readonly #text: string;
  readonly #tree: FilterTree;

  constructor(text: string) {
    super();
    this.#text = text;
    this.#tree = parseFilter(text);
    this.type = TAGS[this.#tree.kind];
  }

  override write(writer: BerWriter): void {
    encode(this.#tree, writer);
  }

  override toString(): string {
    return this.#text;
  }
}

function encode(tree: FilterTree, writer: BerWriter): void {
  if (tree.kind === 'present') {
    writer.writeString(tree.attribute, TAGS.present);
    return;
  }
  writer.startSequence(TAGS[tree.kind]);
  if ('parts' in tree) {
    for (const part of tree.parts) encode(part, writer);
  } else if (tree.kind === 'extensible') {
    if (tree.rule) writer.writeString(tree.rule, EXTENSIBLE.rule);
    if (tree.attribute) writer.writeString(tree.attribute, EXTENSIBLE.attribute);
    writer.writeBuffer(tree.value, EXTENSIBLE.value);
    if (tree.inDn) writer.writeBoolean(true, EXTENSIBLE.inDn);
  } else {
    writer.writeString(tree.attribute);
    if (tree.kind === 'substrings') encodePieces(tree.pieces, writer);
    else writer.writeBuffer(tree.value, Ber.OctetString);
  }
  writer.endSequence();
}

function encodePieces(pieces: readonly Buffer[], writer: BerWriter): void {
  writer.startSequence();
  for (const [index, piece] of pieces.entries()) {
    if (index > 0 && index < pieces.length - 1) writer.writeBuffer(piece, SUBSTRING.any);
    else if (piece.length > 0) writer.writeBuffer(piece, index === 0 ? SUBSTRING.initial : SUBSTRING.final);
  }
  writer.endSequence();
}
