// Receives the alerts of `edge-run --serial PORT`, and shows when they stop coming.
// Each pin drives an LED through 330 ohms to ground. At most one of the first three is on.

const uint8_t OK_PIN = 8;     // the signal is clean
const uint8_t ALERT_PIN = 9;  // an artifact
const uint8_t FAULT_PIN = 10; // edge-run is running, and something is wrong
const uint8_t QUIET_PIN = 11; // no valid line for QUIET_MS: the Pi is off, hung or unplugged
const uint8_t CLASS_PINS[] = {6, 7};  // with edge-run --decoder: its first and its second class

const unsigned long BAUD = 115200;
const unsigned long QUIET_MS = 2000;  // four heartbeats
const uint8_t FIELDS = 7;

char line[80];
uint8_t length = 0;
bool inLine = false;
bool quiet = true;
unsigned long heardMs = 0;

// Put your own reaction here. `state` is IDLE, OK, ALERT, FAULT or QUIET, `kind` is a word such as "eye",
// and `score` is the probability of an artifact in per cent.
void show(const char *state, const char *kind, int score) {
  (void)kind;
  (void)score;
  const bool alert = strcmp(state, "ALERT") == 0;
  digitalWrite(OK_PIN, strcmp(state, "OK") == 0);
  digitalWrite(ALERT_PIN, alert);
  digitalWrite(FAULT_PIN, strcmp(state, "FAULT") == 0);
  digitalWrite(QUIET_PIN, strcmp(state, "QUIET") == 0);
  digitalWrite(LED_BUILTIN, alert);
}

// With edge-run --decoder, this gets each decision: the class's place among the labels from 0, its name, and its
// probability in per cent. `place` is -1 when the decoder abstains or the Pi goes quiet, and `name` then says why.
void decide(int place, const char *name, int score) {
  (void)name;
  (void)score;
  for (uint8_t i = 0; i < sizeof CLASS_PINS; i++) digitalWrite(CLASS_PINS[i], i == place);
}

// `line` holds what came between the $ and the end of the line: EDGE,1,17,ALERT,eye,97,3*hh
void takeLine() {
  if (length < 3 || line[length - 3] != '*' || !isxdigit(line[length - 2]) || !isxdigit(line[length - 1])) return;
  line[length] = line[length - 3] = '\0';

  char *fields[FIELDS] = {line};
  uint8_t count = 1, checksum = 0;
  for (uint8_t i = 0; i < length - 3; i++) {
    checksum ^= line[i];
    if (line[i] == ',') {
      line[i] = '\0';
      if (count < FIELDS) fields[count++] = line + i + 1;
    }
  }
  if (checksum != strtol(line + length - 2, NULL, 16) || count < FIELDS) return;
  if (strcmp(fields[1], "1") != 0) return;
  if (strcmp(fields[0], "DECO") == 0) {
    decide(strcmp(fields[3], "CLASS") == 0 ? atoi(fields[6]) : -1, fields[4], atoi(fields[5]));
  }
  if (strcmp(fields[0], "EDGE") != 0) return;

  heardMs = millis();
  quiet = false;
  show(fields[3], fields[4], atoi(fields[5]));
}

void takeByte(char letter) {
  if (letter == '$') {
    inLine = true;
    length = 0;
  } else if (inLine && (letter == '\r' || letter == '\n')) {
    inLine = false;
    takeLine();
  } else if (inLine && length < sizeof line - 1) {
    line[length++] = letter;
  } else {
    inLine = false;
  }
}

void setup() {
  const uint8_t pins[] = {OK_PIN, ALERT_PIN, FAULT_PIN, QUIET_PIN, LED_BUILTIN};
  for (uint8_t pin : pins) pinMode(pin, OUTPUT);
  for (uint8_t pin : CLASS_PINS) pinMode(pin, OUTPUT);
  Serial.begin(BAUD);
  show("QUIET", "", 0);
}

void loop() {
  if (Serial.available()) takeByte(Serial.read());
  // Unsigned subtraction stays right when millis() wraps, after 49 days.
  if (!quiet && millis() - heardMs > QUIET_MS) {
    quiet = true;
    show("QUIET", "", 0);
    decide(-1, "quiet", 0);
  }
}
