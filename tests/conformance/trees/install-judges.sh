# Installs the judges into a folder, at pinned versions, as a new release may lay trees out anew.
# npm is the one on PATH. Usage: install-judges.sh DIR
npm install --prefix "$1" --silent --no-audit --no-fund --ignore-scripts --save-exact \
  pnpm10@npm:pnpm@10.34.10 pnpm@12.30.1 yarn@1.22.22 @yarnpkg/cli-dist@4.18.1 bun@1.5.0
