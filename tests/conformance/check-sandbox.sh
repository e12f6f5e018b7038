# Real packages run their install scripts under `hermetic`, and then work.
"$ARA" add --quiet esbuild@0.25 core-js@3 unix-dgram@2
"$ARA" trust esbuild core-js unix-dgram --scripts
"$ARA" install
test "$(echo 'let a: number = 1' | "$ARA" exec esbuild --loader=ts)" = 'let a = 1;'
node -e 'require("core-js/actual/array/at")'
# This addon ships no binary, so node-gyp has compiled it.
test -f node_modules/unix-dgram/build/Release/unix_dgram.node
node -e 'require("unix-dgram")'
"$ARA" verify
