#include "server/process.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/log.h"

void process_prepare(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        if (setrlimit(RLIMIT_NOFILE, &limit) != 0)
            log_warning("cannot raise the descriptor limit: %s", strerror(errno));
    }
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

void process_block_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
}

static const struct passwd *find_account(const char *user, struct error *error)
{
    const struct passwd *account = getpwnam(user);
    if (!account)
        error_set(error, "user: there is no account named '%s'", user);
    return account;
}

bool process_check_user(const char *user, struct error *error)
{
    return !user || find_account(user, error);
}

bool process_become(const char *user, struct error *error)
{
    if (!user) {
        if (geteuid() == 0)
            log_warning("running as root; the setting 'user' names an account to change to");
        return true;
    }
    const struct passwd *account = find_account(user, error);
    if (!account)
        return false;
    uid_t uid = account->pw_uid;
    gid_t gid = account->pw_gid;
    if (getuid() == uid && geteuid() == uid)
        return true;
    if (initgroups(user, gid) != 0 || setresgid(gid, gid, gid) != 0 ||
        setresuid(uid, uid, uid) != 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return error_set(error, "user: cannot change to '%s', which takes root: %s", user,
                         strerror(errno));
    return true;
}
