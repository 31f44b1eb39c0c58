import { z } from 'zod';
import { defineHandler } from '../module.ts';
import { createProgress } from './progress.ts';

export const progress = defineHandler({
  description: "Reports on the client's own uploads, as json or xml.",
  schema: z.enum(['json', 'xml']),
  uploads: 'reports',
  resolve: (format) => ({ format }),
  load: ({ uploads }) => ({ create: (route, { format }) => createProgress(route, format, uploads) }),
});
