- name: List the results
  ansible.builtin.find:
    paths: /var/lib/private/lemnet/runs
    recurse: true
  register: results

- name: Copy them into runs/
  ansible.builtin.fetch:
    src: "{{ item }}"
    dest: "{{ playbook_dir }}/{{ item | relpath('/var/lib/private/lemnet') }}"
    flat: true
    validate_checksum: false  # the files of a run that is going change meanwhile
  loop: "{{ results.files | map(attribute='path') | sort }}"
