#!/bin/sh
# Fills tests/fuzz/corpus from the fixtures. Run it from the repository's top.
set -eu
corpus=$PWD/tests/fuzz/corpus
cd fixtures

# files TARGET FILE...: each file is a seed.
files() {
  target=$1 && shift && mkdir -p "$corpus/$target"
  for file; do cp "$file" "$corpus/$target/$(echo "$file" | tr / _)"; done
}

# lines TARGET: each line of the input is a seed.
lines() {
  mkdir -p "$corpus/$1" && sort -u | split -l 1 -a 3 - "$corpus/$1/line-"
}

files npm_lock foreign-locks/npm-*/*
files pnpm_lock foreign-locks/pnpm-*/*
files yarn_lock foreign-locks/yarn-*/*
files bun_lock foreign-locks/bun/*
files yaml foreign-locks/pnpm-*/* foreign-locks/yarn-berry/*
files ara_lock $(find . -name '*ara.lock')
files edits $(find . -name package.json -o -name ara.toml)
files advisories advisories/*.json formats/advisories-v1
python3 -m zipfile -c "$corpus/advisories/all.zip" advisories
files archives formats/bundle-v1.tar
tar -cf "$corpus/archives/plain" -C demo/packages greeting
tar -czf "$corpus/archives/packed" --format=pax -C chain/packages app
cut -d ' ' -f 3- scanner/cases.txt | sed 's/⏎/;/g' | lines scanner
files scanner $(find . -name '*.js' -o -name '*.mjs' -o -name '*.sh')
sed -n 's/^ *"\([^"]*\)": "\(.*\)",\{0,1\}$/\2\n\1@\2/p' foreign-locks/npm-3/* | lines specs
lines npmrc <fuzz/npmrc && files npmrc fuzz/npmrc
lines patterns <fuzz/patterns
mkdir -p "$corpus/patches"
git diff --no-index --find-renames chain/packages/app chain/packages/text >"$corpus/patches/changed" || true
git diff --no-index --find-renames chain/packages/core demo/packages >"$corpus/patches/moved" || true
