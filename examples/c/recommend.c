/* Publishes a field over NATS and prints its recommendation as JSON.
 *
 *   cc recommend.c -o recommend -lnats
 *   ./recommend nats://127.0.0.1:4222 CASE FIELD [CAMPAIGN]
 *
 * FIELD is a .npy file, or bare little-endian floats or doubles in node order. A solver would pass its own array to
 * natsMsg_Create in the same way. The field must fit one message: 8 MiB on the embedded broker.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <nats/nats.h>

#define PATIENCE_MS 60000
#define TURN_MS 20

static void check(natsStatus status, const char *doing) {
    if (status != NATS_OK) {
        fprintf(stderr, "%s: %s\n", doing, natsStatus_GetText(status));
        nats_PrintLastErrorStack(stderr);
        exit(1);
    }
}

static char *read_file(const char *path, long *size) {
    FILE *file = fopen(path, "rb");
    char *data = NULL;
    if (!file || fseek(file, 0, SEEK_END) || (*size = ftell(file)) < 0 || fseek(file, 0, SEEK_SET) ||
        !(data = malloc(*size + 1)) || fread(data, 1, *size, file) != (size_t)*size) {
        perror(path);
        exit(1);
    }
    fclose(file);
    return data;
}

/* Returns the case's answer. The two subscriptions also carry the answers for other producers. */
static natsMsg *await_answer(natsSubscription *answers[2], const char *id) {
    for (int64_t turn = 0, deadline = nats_Now() + PATIENCE_MS; nats_Now() < deadline;) {
        natsMsg *answer = NULL;
        const char *answered = NULL;
        natsStatus status = natsSubscription_NextMsg(&answer, answers[turn % 2], TURN_MS);
        if (status == NATS_TIMEOUT) {
            turn++;
            continue;
        }
        check(status, "waiting for the answer");
        if (natsMsgHeader_Get(answer, "Romstream-Case", &answered) == NATS_OK && !strcmp(answered, id)) {
            return answer;
        }
        natsMsg_Destroy(answer);
    }
    fprintf(stderr, "no answer yet; the service keeps the field, and the same command fetches its answer\n");
    exit(1);
}

int main(int argc, char **argv) {
    if (argc < 4 || argc > 5) {
        fprintf(stderr, "usage: %s URL CASE FIELD [CAMPAIGN]\n", argv[0]);
        return 2;
    }
    const char *id = argv[2], *campaign = argc > 4 ? argv[4] : "default";
    long size;
    char *values = read_file(argv[3], &size), subject[128];

    natsConnection *connection = NULL;
    jsCtx *jetstream = NULL;
    check(natsConnection_ConnectTo(&connection, argv[1]), "connecting");
    check(natsConnection_JetStream(&jetstream, connection, NULL), "opening JetStream");

    /* Subscribe first, or the answer may pass unseen. */
    const char *kinds[2] = {"recommendations", "refusals"};
    natsSubscription *answers[2];
    for (int i = 0; i < 2; i++) {
        snprintf(subject, sizeof subject, "romstream.%s.%s", campaign, kinds[i]);
        check(natsConnection_SubscribeSync(&answers[i], connection, subject), "subscribing");
    }

    /* JetStream's acknowledgement means that the field is on disk, and sure to be answered. */
    natsMsg *field = NULL;
    snprintf(subject, sizeof subject, "romstream.%s.fields", campaign);
    check(natsMsg_Create(&field, subject, NULL, values, (int)size), "making the message");
    check(natsMsgHeader_Set(field, "Romstream-Case", id), "naming the case");
    check(js_PublishMsg(NULL, jetstream, field, NULL, NULL), "publishing");

    natsMsg *answer = await_answer(answers, id);
    int refused = !strcmp(strrchr(natsMsg_GetSubject(answer), '.'), ".refusals");
    fprintf(refused ? stderr : stdout, "%.*s\n", natsMsg_GetDataLength(answer), natsMsg_GetData(answer));

    natsMsg_Destroy(answer);
    natsMsg_Destroy(field);
    natsSubscription_Destroy(answers[0]);
    natsSubscription_Destroy(answers[1]);
    jsCtx_Destroy(jetstream);
    natsConnection_Destroy(connection);
    free(values);
    return refused;
}
