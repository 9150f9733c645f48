# Bash ends a word at `=`, so what stands before that is taken off each answer.
_mcsim() {
    local IFS=$'\n' line="${COMP_LINE:0:COMP_POINT}"
    local word="${line##* }"
    COMPREPLY=($(COMP_LINE="$line" mcsim run -sc query=bash 2>/dev/null))
    COMPREPLY=("${COMPREPLY[@]#"${word%"$2"}"}")
}
complete -o nospace -o default -F _mcsim mcsim
