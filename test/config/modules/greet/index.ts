// modules.test.js copies this folder to src/handlers/, where its imports resolve.
import { section, text } from '../../config/values.ts';
import { answersFor, PLAIN_TEXT } from '../answer.ts';
import { defineHandler } from '../module.ts';

export const greet = defineHandler({
  description: 'Greets the user by name.',
  schema: section({ word: text.default('Hello').describe('The greeting.') }),
  resolve: (parsed) => parsed,
  load: () => ({
    create(route, { word }) {
      const send = answersFor(route);
      return {
        handle(exchange, _request, admission) {
          const body = Buffer.from(`${word}, ${admission.identity?.user ?? 'stranger'}`);
          send(exchange, admission, { status: 200, headers: PLAIN_TEXT, body });
        },
      };
    },
  }),
});
