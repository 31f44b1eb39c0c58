/** The values of the `language` field, with their labels. All but the first two are highlight.js's names. */
export const LANGUAGES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    auto: 'Detect',
    text: 'Plain text',
    c: 'C',
    csharp: 'C#',
    cpp: 'C++',
    css: 'CSS',
    diff: 'Diff',
    go: 'Go',
    xml: 'HTML, XML',
    ini: 'INI, TOML',
    java: 'Java',
    javascript: 'JavaScript',
    json: 'JSON',
    kotlin: 'Kotlin',
    lua: 'Lua',
    makefile: 'Makefile',
    markdown: 'Markdown',
    perl: 'Perl',
    php: 'PHP',
    python: 'Python',
    ruby: 'Ruby',
    rust: 'Rust',
    bash: 'Shell',
    sql: 'SQL',
    swift: 'Swift',
    typescript: 'TypeScript',
    yaml: 'YAML',
  }),
);

/** File extensions and other names. */
const ALIASES: Readonly<Record<string, string>> = {
  text: 'txt log plain plaintext',
  c: 'h',
  csharp: 'cs c#',
  cpp: 'cc cxx c++ hh hpp hxx h++',
  diff: 'patch',
  go: 'golang',
  xml: 'html htm xhtml svg xsd xsl xslt rss atom plist',
  ini: 'toml cfg',
  java: 'jsp',
  javascript: 'js jsx mjs cjs',
  json: 'jsonc',
  kotlin: 'kt kts',
  makefile: 'mk mak make',
  markdown: 'md mkd',
  perl: 'pl pm',
  php: 'phtml',
  python: 'py pyi pyw',
  ruby: 'rb rake gemspec',
  rust: 'rs',
  bash: 'sh zsh ksh shell',
  typescript: 'ts tsx mts cts',
  yaml: 'yml',
};

/** The key of LANGUAGES that a name or a file extension in lower case stands for. */
export function findLanguage(written: string): string | undefined {
  const word = written.replace(/^\./, '');
  return [...LANGUAGES.keys()].find((name) => name === word || ALIASES[name]?.split(' ').includes(word));
}
