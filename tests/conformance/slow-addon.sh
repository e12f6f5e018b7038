# A native addon is built once, serves a second project, and crosses in a bundle to where there is no network.
# Compiling it takes minutes, so this runs only when it is named.
query='console.log(new (require("better-sqlite3"))(":memory:").prepare("select 6 * 7 as n").get().n)'
mkdir first second far no-compiler
ln -s "$(command -v node)" "$(command -v sh)" no-compiler
"$ARA" -C first add --quiet better-sqlite3@12
"$ARA" -C first trust --quiet better-sqlite3 --scripts
"$ARA" -C first install
[ "$(cd first && node -e "$query")" = 42 ]

cp first/package.json first/ara.lock first/ara.trust second
PATH=$PWD/no-compiler "$ARA" -C second ci
[ "$(cd second && node -e "$query")" = 42 ]

"$ARA" -C first bundle create ../deps.tar --built
cp first/package.json first/ara.lock first/ara.trust far
unshare -rn env ARA_HOME="$PWD/far-home" PATH="$PWD/no-compiler" "$ARA" -C far install --bundle ../deps.tar --built
[ "$(cd far && node -e "$query")" = 42 ]
