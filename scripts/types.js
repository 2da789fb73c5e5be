// Writes the library's types to dist/types/: the declarations that src/index.ts leads to, and no others.
import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, '.');
const [outDir, entry] = [resolve('dist/types'), resolve('dist/types/index.d.ts')];

function declareEverything() {
  const emitting = { noEmit: false, declaration: true, emitDeclarationOnly: true, rootDir: 'src', outDir };
  const { diagnostics } = ts
    .createProgram(['src/index.ts'], { ...options, ...emitting, noCheck: true })
    .emit();
  const [problem] = diagnostics;
  if (problem)
    throw new Error(
      `${problem.file?.fileName}: ${ts.flattenDiagnosticMessageText(problem.messageText, '\n')}`,
    );
}

const isName = (node) => ts.isImportSpecifier(node) || ts.isExportSpecifier(node);
const isOurs = (node) => node.getSourceFile().fileName.startsWith(`${outDir}/`);

/** The statements, and the names within imports and exports, that the entry's statements need. */
function findNeeded(program) {
  const checker = program.getTypeChecker();
  const needed = new Set();
  const follow = (symbol) => {
    for (const declaration of symbol?.declarations?.filter(isOurs) ?? []) {
      const unit = ts.findAncestor(
        declaration,
        (node) => isName(node) || ts.isSourceFile(node.parent ?? node),
      );
      if (needed.has(unit)) continue;
      needed.add(unit);
      if (symbol.flags & ts.SymbolFlags.Alias) follow(checker.getImmediateAliasedSymbol(symbol));
      else visit(unit);
    }
  };
  const visit = (node) => {
    if (ts.isIdentifier(node)) follow(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  };
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))).forEach(follow);
  return needed;
}

function neededText(statement, needed) {
  if (needed.has(statement) || (ts.isExportDeclaration(statement) && !statement.exportClause))
    return statement.getFullText();
  const names = (statement.importClause?.namedBindings ?? statement.exportClause)?.elements ?? [];
  const kept = names.filter((name) => needed.has(name)).map((name) => name.getText());
  return kept.length ? `\n${statement.getText().replace(/\{[^]*\}/, `{ ${kept.join(', ')} }`)}` : '';
}

fs.rmSync(outDir, { recursive: true, force: true });
declareEverything();
const program = ts.createProgram([entry], options);
const needed = findNeeded(program);
fs.rmSync(outDir, { recursive: true });
for (const file of new Set([...needed].map((node) => node.getSourceFile()))) {
  const text = file.statements.map((statement) => neededText(statement, needed)).join('');
  fs.mkdirSync(dirname(file.fileName), { recursive: true });
  // Without the last line, a declaration file exports all that it declares.
  fs.writeFileSync(
    file.fileName,
    `${text.trim().replace(/(['"]\.[^'"]*)\.tsx?(?=['"])/g, '$1.js')}\nexport {};\n`,
  );
}
