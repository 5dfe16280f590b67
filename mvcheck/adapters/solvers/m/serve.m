% Answers mvcheck's requests with the user's function, one system at a time.
warning("off", "Octave:shadowed-function");
page_screen_output(false);
crash_dumps_octave_core(false);
sighup_dumps_octave_core(false);
sigterm_dumps_octave_core(false);
addpath(fullfile(fileparts(mfilename("fullpath")), "fed"));
cd(getenv("MVCHECK_FOLDER"));

function answer_requests(name, extras)
  global mvcheck_draws mvcheck_at mvcheck_used mvcheck_marks mvcheck_seed
  is_dw = strcmp(extras, "dw");
  is_t0 = strcmp(extras, "t0");
  places = str2double(extras);  % of the parameters, among the values that follow the header
  is_parameter = ~isnan(places);
  given = cell(1, sum(is_dw | is_t0 | is_parameter));
  while numel(header = fread(stdin, 7, "double")) == 7
    if any(is_parameter)
      values = fread(stdin, sum(is_parameter), "double");
      given(is_parameter) = num2cell(values(places(is_parameter)));
    end
    x0 = fread(stdin, [header(2), header(1)], "double").';
    noise = zeros(0, 1);
    if (count = fread(stdin, 1, "double")) > 0
      noise = fread(stdin, count, "double");
    end
    if any(is_dw)
      given{is_dw} = reshape(noise, header(4), header(1), header(3));
      noise = zeros(0, 1);
    end
    if any(is_t0)
      given{is_t0} = header(6);
    end
    mvcheck_draws = noise;
    mvcheck_at = mvcheck_used = 0;
    mvcheck_marks = struct();
    mvcheck_seed = header(7);
    builtin("randn", "state", mvcheck_seed);
    rand("state", mvcheck_seed + 1);
    try
      x = feval(name, x0, header(5), header(4), given{:});
      if ~(isnumeric(x) && isreal(x) && size_equal(x, x0))
        error("it returned %s %s values, and must return the last state, real and %s as x0 is",
              mat2str(size(x)), merge(iscomplex(x), "complex", class(x)), mat2str(size(x0)));
      end
      printf("\nmvcheck result %d %d %s\n", numel(x), mvcheck_used, merge(isa(x, "single"), "float32", ""));
      fwrite(stdout, full(x).', "double");
    catch failure
      printf("\nmvcheck error %s%s\n", message_of(failure), place_of(failure));
    end
    fflush(stdout);
  end
end

function message = message_of(failure)
  message = regexprep(failure.message, {"\n", ' near line \d+, column \d+'}, {" ", ""});
end

function place = place_of(failure)
  place = "";
  for frame = failure.stack(:).'
    if strncmp(frame.file, pwd(), numel(pwd())) && frame.line > 0
      [~, stem] = fileparts(frame.file);
      place = sprintf(" (%s.m, line %d)", stem, frame.line);
      return
    end
  end
end

printf("mvcheck 1\n");
fflush(stdout);
answer_requests(getenv("MVCHECK_FUNCTION"), strsplit(getenv("MVCHECK_EXTRAS")));
