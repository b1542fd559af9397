# Calls a function on the arguments in the file `request`, and writes its value to `answer`.
# wire.py describes the bytes.
function(folder) {
  input <- file(file.path(folder, "request"), "rb")
  output <- file(file.path(folder, "answer"), "wb")
  on.exit({ close(input); close(output) })
  integers <- function(n) readBin(input, "integer", n, size = 4, endian = "little")
  string <- function(size) {
    if (size < 0) return(NA_character_)
    `Encoding<-`(rawToChar(readBin(input, "raw", size)), "UTF-8")
  }
  read <- function() {
    head <- integers(2)
    if (head[1] == 0) return(NULL)
    shape <- integers(head[2])
    n <- prod(shape)
    value <- switch(head[1],
      { x <- readBin(input, "double", n, endian = "little"); replace(x, is.na(x), NA) },
      as.logical(readBin(input, "double", n, endian = "little")),
      vapply(integers(n), string, ""),
      { keys <- read(); `names<-`(lapply(keys, function(key) read()), keys) })
    if (length(shape) > 1) array(value, shape) else value
  }
  put <- function(x) writeBin(as.integer(x), output, size = 4, endian = "little")
  write <- function(x) {
    if (is.null(x)) return(put(c(0, 0)))
    shape <- if (is.list(x) || is.null(dim(x))) length(x) else dim(x)
    put(c(if (is.list(x)) 4 else if (is.character(x)) 3 else 1, length(shape), shape))
    if (is.list(x)) {
      write(as.character(names(x)))
      lapply(x, write)
    } else if (is.character(x)) {
      bytes <- lapply(enc2utf8(x), charToRaw)
      put(lengths(bytes))
      lapply(bytes, writeBin, output)
    } else {
      writeBin(as.double(x), output, endian = "little")
    }
  }
  write(tryCatch(suppressWarnings({
    arguments <- unname(read())
    # From within stats, R finds its own functions before any of the user's.
    called <- eval(parse(text = arguments[[1]]), asNamespace("stats"))
    list(value = do.call(called, arguments[-1]))
  }), error = function(e) list(error = conditionMessage(e))))
  invisible()
}
