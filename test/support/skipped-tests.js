/** What a test may need besides Debian's packages. */
const OTHER_NEEDS = {
  root: 'Run the tests as root.',
  traefik: 'Put Traefik 3 on the PATH; conda-forge has it.',
  namespaces: 'Allow user and mount namespaces, so that `unshare -rm true` works.',
  ipv6: 'Give the loopback interface the address ::1.',
  acl: 'Set TMPDIR to a folder on a file system that has ACLs.',
};

const wordsOf = (needs) => [...new Set(needs.flatMap((need) => need.split(' ')))].sort();

/** The note of a skipped test. It carries the needs from the test's process to the reporter. */
export const noteFor = (needs) => `needs ${wordsOf(needs).join(' ')}`;

/** One sentence for each thing to do. */
export function adviceFor(needs) {
  const packages = wordsOf(needs).filter((need) => !OTHER_NEEDS[need]);
  const others = wordsOf(needs).flatMap((need) => OTHER_NEEDS[need] ?? []);
  return packages.length === 0 ? others : [...others, `On Debian, run: sudo apt-get install ${packages.join(' ')}`];
}

/** A reporter for vitest that names the files with skipped tests at the end of a run, and says what to install. */
export const skippedTestsReporter = (write = (text) => process.stdout.write(text)) => ({
  onTestRunEnd(modules) {
    const needsOf = (test) => /^needs (.+)/.exec(test.result().note ?? '')?.[1] ?? [];
    const files = modules
      .map((module) => [module.relativeModuleId, [...module.children.allTests('skipped')].flatMap(needsOf)])
      .filter(([, needs]) => needs.length > 0);
    if (files.length === 0) return;
    const lines = [
      'Tests in these files were skipped, because this machine lacks what they need:',
      ...files.map(([file, needs]) => `  ${file} ${noteFor(needs)}`).sort(),
      '',
      'To run them too:',
      ...adviceFor(files.flatMap(([, needs]) => needs)).map((advice) => `  ${advice}`),
    ];
    write(`${lines.join('\n')}\n\n`);
  },
});
