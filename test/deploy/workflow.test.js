import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';

const read = (file) => readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8');

it("the workflow tests the oldest supported Node, each long-term line since, the image's and the newest", () => {
  const { strategy, container } = parse(read('.github/workflows/ci.yml')).jobs.test;
  const [, oldest] = /^>=([\d.]+)$/.exec(JSON.parse(read('package.json')).engines.node);
  const images = [...read('Dockerfile').matchAll(/^FROM node:(\d+)/gm)].map(([, major]) => major);
  const between = [];
  for (let major = Number.parseInt(oldest, 10) + 2; major < Number(images[0]); major += 2) between.push(String(major));
  expect(strategy.matrix.node).toEqual(expect.arrayContaining([oldest, ...between, ...images, 'current']));
  expect(container.image).toMatch(/^node:\$\{\{ matrix\.node \}\}-/);
});
