import type { Language } from '../pages/language.ts';
import type { Phrase } from '../pages/phrase.ts';

/** A mail in plain text, for one recipient. */
export interface Message {
  readonly to: string;
  readonly subject: string;
  readonly text: string;
  readonly language: Language;
}

/** Why a server has not taken a message. */
export interface Failure {
  /** The cause holds neither a password nor a link, so it may be logged. */
  readonly cause: string;
  /** Whether the failure is permanent, so that a retry is pointless. */
  readonly isFinal?: boolean;
}

export interface Wording {
  readonly subject: Phrase;
  /** A string, such as a link, is not translated. */
  readonly paragraphs: readonly (Phrase | string)[];
}

/** Each paragraph stays one line, so that no name in it can add a header or a paragraph of its own. */
export function writeMessage(to: string, { subject, paragraphs }: Wording, language: Language): Message {
  const line = (part: Phrase | string): string =>
    (typeof part === 'string' ? part : part.text(language)).replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, ' ');
  return { to, subject: line(subject), text: `${paragraphs.map(line).join('\n\n')}\n`, language };
}
