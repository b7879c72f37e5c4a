# Sourced from the root. Gives $scratch, with unbuilt sources in epipal/ and an empty library/, until the script ends.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/epipal" "$scratch/library"
cp -R DESCRIPTION NAMESPACE R data inst src "$scratch/epipal"
find "$scratch/epipal/src" \( -name '*.o' -o -name '*.so' \) -delete
