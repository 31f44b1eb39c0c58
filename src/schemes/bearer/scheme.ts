import type { Tokens } from '../../accounts/tokens.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { andThen } from '../../eventually.ts';
import { quote, toHeaderBytes } from '../../http/header-text.ts';
import { type HeaderScheme, rejected } from '../scheme.ts';
import { tokenIn } from './header.ts';
import { beyondScope } from './scope.ts';

/** API tokens, as Bearer tokens or as Basic passwords. */
export function createBearerScheme(policy: PolicyConfig, tokens: Tokens): HeaderScheme {
  const verify = tokens.verifierFor(policy);
  return {
    recognises: (header) => tokenIn(header) !== undefined,
    challenges() {
      const realm = `realm=${quote(toHeaderBytes(policy.realm))}`;
      // git sends a token only after a Basic challenge. That challenge is added only if the policy has no `methods`,
      // because next to Digest it would make clients send their passwords in clear.
      return [...(policy.methods.length === 0 ? [`Basic ${realm}, charset="UTF-8"`] : []), `Bearer ${realm}`];
    },
    authenticate(request, header) {
      const sent = tokenIn(header);
      return andThen(verify(sent?.token ?? ''), (outcome) => {
        if (outcome.kind === 'rejected') return outcome;
        const { token, identity } = outcome;
        if ((sent?.user ?? token.user) !== token.user) return rejected('token-unknown', "the name is not its owner's");
        const why = beyondScope(token, request);
        if (why !== undefined) return { ...rejected('token-scope', why), user: identity.user };
        tokens.noteUse(token);
        return outcome;
      });
    },
  };
}
