import { defineConfig } from 'vitest/config';

// These tests need an installation of the packed tarball, which takes minutes, so `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ['test/package/*.packed.js'],
    testTimeout: 240_000,
    hookTimeout: 1_200_000,
    expect: { poll: { timeout: 90_000, interval: 100 } },
  },
});
