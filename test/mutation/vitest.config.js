import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

delete process.env.NODE_EXTRA_CA_CERTS;

const printErrors = ({ task }) => task.result?.errors?.forEach(({ stack }) => void console.error(stack));

export default defineConfig({
  resolve: { alias: [{ find: /^(?:\.\.\/)+src\/(.*)\.ts$/, replacement: resolve('dist/$1.js') }] },
  test: {
    include: ['test/mutation/worker.js'],
    server: { deps: { external: [/\/dist\//] } },
    allowOnly: true,
    silent: true,
    reporters: [{ onTestModuleEnd: printErrors, onTestCaseResult: printErrors }],
    dangerouslyIgnoreUnhandledErrors: true,
    testTimeout: 30_000,
    hookTimeout: 30_000,
    expect: { poll: { timeout: 5000, interval: 50 } },
  },
});
