# An import of OSV's size stays within 128 MiB, and an offline audit within a tenth of its time.
cp -R "$SHARED/projects/alotta-files" project
chmod -R u+w project
python3 "$HERE/measure-advisories.py" "$ARA" project
