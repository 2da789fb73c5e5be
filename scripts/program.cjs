#!/usr/bin/env node
// Becomes dist/cpt.cjs. It runs the parts in dist/parts, each when it is first needed. They are one file,
// held open, so that a run goes on with the code it began with when cpt is upgraded or removed under it.
'use strict';
const fs = require('node:fs');

const descriptor = fs.openSync(`${__dirname}/parts`, 'r');

function read(position, length) {
  const bytes = Buffer.allocUnsafe(length);
  if (fs.readSync(descriptor, bytes, 0, length, position) < length)
    throw new Error(`${__dirname}/parts is cut off; install cpt again`);
  return bytes.toString();
}

// The file has the length of its index in eight characters, the index, and then the parts.
const start = 8 + Number(read(0, 8));
const index = new Map(JSON.parse(read(8, start - 8)));
const loaded = new Map();

function load(name) {
  const place = index.get(name);
  if (!place) return require(name);
  if (!loaded.has(name)) {
    const part = Object.assign(new module.constructor(name), { require: load });
    loaded.set(name, part);
    part._compile(read(start + place.offset, place.length), __dirname + name.slice(1));
  }
  return loaded.get(name).exports;
}

load('./main.cjs');
