/* The state of one run of packing, which its steps share. */
#ifndef HUFFFS_PARCEL_H
#define HUFFFS_PARCEL_H

#include "core/content/ctime.h"
#include "core/maintain/work.h"
#include "core/store/store.h"

/* A real folder. */
struct origin {
    struct origin *parent; /* NULL at the top */
    char *path;            /* with a slash at its end; empty at the top */
    char *name;
    size_t depth;
    struct stat status; /* with the ctime that it shows */
    uint64_t inode;     /* its number, if that lasts */
    struct column xattrs;
    struct member *member; /* held: the one that is to replace it */
    uint64_t number;       /* 0 while it needs none */
    uint64_t bytes;        /* of all files below it */
    bool is_closed;        /* nothing below it may be packed */
    bool stays;            /* real */
    bool gains_members;
    bool has_note;
};

/* An entry on its way into a pack. */
struct parcel {
    uint64_t folder;
    char *name;
    uint32_t size;
    struct origin *origin; /* the folder that it is loose in, or else */
    struct member *old;    /* held: the member that it is now */
    struct origin *self;   /* if it is a real folder */

    /* Of a loose file or symlink, when it was found. */
    struct identity identity;
    struct timespec stored_ctime;
    bool is_open; /* in the mount, for reading */
};

struct packing {
    struct work *work;
    struct store *store; /* these two are the work's */
    struct job *job;
    bool book_is_fresh; /* it was trained on this very tree */
    bool has_shadows;   /* some could not be killed, and are left to recovery */
    gid_t groups[256];  /* the keeper's */
    int group_count;

    struct origin **origins; /* each before those below it */
    size_t origin_count;
    size_t origin_capacity;

    struct parcel *parcels;
    size_t count;
    size_t capacity;
    uint64_t bytes; /* of the parcels */
    uint64_t weight;
    uint64_t loose_disk_bytes; /* that the loose parcels take */
    struct table reached;      /* the numbers of the folders that were surveyed */
    struct table doomed;       /* the numbers of the packs that are being replaced */
    struct table copies;       /* see batch.c */
};

/* A pack's worth. No parcel weighs less than the least, which bounds their number too. */
enum { PACK_WEIGHT = 64 << 20, LEAST_WEIGHT = 1 << 10 };

uint64_t parcel_weight(const struct parcel *parcel);

/* Copies the name, and holds the old member. */
int parcel_add(struct packing *run, struct parcel parcel, const char *name);

/* Lets go of one that has been dealt with. */
void parcel_end(struct parcel *parcel);

/* Puts them in a roll's order. Of a loose one and a member of the same name, the first stays. */
void parcels_sort(struct packing *run);

/* Close its descriptor with fd_close(), whether this fails or not. */
int origin_open(struct packing *run, const struct origin *origin, struct folder *folder);

void packing_learn_groups(struct packing *run);

/* Whether a loose entry with this status and these attributes may become a member. */
bool parcel_is_allowed(const struct packing *run, const struct stat *status,
                       const struct column *xattrs);

/* Leaves all that the survey has found as it is. */
void packing_drop_parcels(struct packing *run);

void packing_free(struct packing *run);

#endif
