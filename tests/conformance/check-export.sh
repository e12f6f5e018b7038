# The check of `slow-export.sh`, for one project that was made for npm and one for pnpm.
for PROJECTS in nest-starter thuum; do
  mkdir $PROJECTS
  (cd $PROJECTS && export PROJECTS && sh -eu "$HERE/slow-export.sh")
done
