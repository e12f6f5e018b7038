# The manual's recipes for images, with a folder for each layer. A deployed member then loads where only Node is.
copy() { cp -R "$SHARED/projects/$1" "$2" && chmod -R u+w "$2"; }

echo "-- one service"
copy express service
"$ARA" -C service install --quiet --lockfile-only
mkdir layer
cp service/package.json service/ara.lock layer
ARA_HOME=$PWD/unused "$ARA" -C layer ci --quiet --production --no-store
[ ! -e unused ]
(cd layer && node -e 'require("body-parser")')

echo "-- a member of a monorepo"
copy sigstore-js repository
printf '[workspace]\nlink_by_range = true\n' >repository/ara.toml
"$ARA" -C repository install --quiet --lockfile-only
# The sample has no sources, so each member gets one that loads its dependencies.
for member in repository/packages/*/; do
  mkdir -p "$member/dist"
  echo 'Object.keys(require("../package.json").dependencies ?? {}).forEach((name) => require(name))' >"$member/dist/index.js"
done
mkdir build
cp repository/ara.lock build
export ARA_HOME=$PWD/build-home
"$ARA" -C build fetch --filter @sigstore/verify
cp -R repository/. build
"$ARA" -C build ci --quiet --offline --filter @sigstore/verify
"$ARA" -C build deploy ../image/app --quiet --offline --filter @sigstore/verify

node=$(readlink -f "$(command -v node)")
for file in "$node" $(ldd "$node" | grep -o '/[^ ]*'); do
  mkdir -p "image$(dirname "$file")" && cp "$file" "image$file"
done
unshare -r chroot image "$node" -e 'require("/app"); console.log("loaded", Object.keys(require.cache).length, "files")'
