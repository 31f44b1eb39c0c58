import type { Assurance } from '../config/auth-config.ts';
import type { Source } from './sources.ts';

const textsIn = (values: readonly unknown[]): string[] => values.filter((value) => typeof value === 'string');

/** Reads `amr` and `acr` from a verified token (OpenID Connect Core 1.0, section 2). Only strings count. */
export function assuranceIn({ amr, acr }: Readonly<Record<string, unknown>>): Assurance | undefined {
  return (amr ?? acr) === undefined ? undefined : { amr: textsIn([amr].flat()), acr: textsIn([acr]) };
}

/** Returns those `amr` and `acr` values that the source's `secondFactor` accepts now, or undefined if there are none. */
export function namedAssurance(said: Assurance | undefined, { oidc, ticket }: Source): Assurance | undefined {
  const named = (oidc ?? ticket)?.secondFactor;
  if (said === undefined || named === undefined) return undefined;
  const amr = named.amr.filter((value) => said.amr.includes(value));
  const acr = named.acr.filter((value) => said.acr.includes(value));
  return amr.length + acr.length > 0 ? { amr, acr } : undefined;
}
