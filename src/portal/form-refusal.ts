import { OutageError } from '../errors.ts';
import type { Eventually } from '../eventually.ts';
import { type Content, html } from '../pages/html.ts';
import type { Page } from '../pages/layout.ts';
import type { Phrase } from '../pages/phrase.ts';
import { REASONS, type Refusal, reasonText, refusal } from '../reasons.ts';
import { ticketChallenge } from './sign-in/prompt.ts';

export const alertOf = (problem: Phrase | undefined): Content => problem && html`<p role="alert">${problem}</p>`;

/** A refusal, with the message to show when the form is displayed again. */
export type FormRefusal = Refusal & { readonly problem?: Phrase };

/** Builds a refusal whose page shows the form again, with the problem. */
export async function withForm(
  { problem, ...refused }: FormRefusal,
  form: (problem: Phrase) => Eventually<{ page: Page; headers: string[] }>,
): Promise<Refusal> {
  const [status] = REASONS[refused.reason];
  const { page, headers } = await form(problem ?? reasonText(refused.reason));
  const challenge = status === 401 ? ticketChallenge('/_gate/login') : [];
  return { ...refused, page, headers: [...(refused.headers ?? []), ...challenge, ...headers] };
}

/** Turns an outage into a refusal, so that a page can keep its form on the screen. Any other error is thrown again. */
export function outageRefusal(error: unknown): Refusal {
  if (error instanceof OutageError) return refusal(error.code, error.message);
  throw error;
}
