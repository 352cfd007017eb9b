/* A circular, doubly linked list whose links live inside its members. One type serves as the head
 * and as a link; CONTAINER_OF gets from a link to its member. */
#pragma once

#include <stdbool.h>

#include "base/macros.h"

struct list {
    struct list *next;
    struct list *previous;
};

/* Visits each link. The body may remove or free the link that it is given, but no other. */
#define LIST_EACH(link, head)                                                                \
    for (struct list * (link) = (head)->next, *link##_next = (link)->next; (link) != (head); \
         (link) = link##_next, link##_next = (link)->next)

static inline void list_init(struct list *list)
{
    list->next = list->previous = list;
}

/* For a head: it has no members. For a link: it is in no list. */
static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_append(struct list *head, struct list *link)
{
    link->next = head;
    link->previous = head->previous;
    head->previous->next = link;
    head->previous = link;
}

/* Harmless for an initialised link that is in no list. */
static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* After a link that is in a list has been copied to here: points its neighbours at the copy. */
static inline void list_relocate(struct list *link)
{
    link->next->previous = link->previous->next = link;
}

/* Removes and returns the first link, or NULL. */
static inline struct list *list_pop(struct list *head)
{
    struct list *first = head->next;
    if (first == head)
        return NULL;
    head->next = first->next;
    first->next->previous = head;
    list_init(first);
    return first;
}
